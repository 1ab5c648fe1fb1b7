export const styles = `
:root {
  color-scheme: dark;
  --back: #0b1018; --card: #121a26; --raised: #1b2636; --line: #243145; --text: #e4ebf5; --dim: #8b9bb2;
  --teal: #5eead4; --violet: #a9a4ff; --amber: #fbc15b; --red: #ff8593;
  --mono: 12.5px/1.6 ui-monospace, SFMono-Regular, Menlo, Consolas, monospace;
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0; background: var(--back); color: var(--text); font: 14px/1.45 system-ui, sans-serif; }
header { display: flex; flex-wrap: wrap; align-items: center; gap: 8px 28px; padding: 10px 20px; border-bottom: 1px solid var(--line); }
h1 { display: flex; align-items: center; gap: 9px; margin: 0; font-size: 16px; }
h2 { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 4px 16px; margin: 0 0 8px; font-size: 13px; overflow-wrap: anywhere; }
nav { display: flex; flex: 1; flex-wrap: wrap; gap: 2px; }
nav a { padding: 6px 12px; border-radius: 7px; color: var(--dim); text-decoration: none; white-space: nowrap; }
nav a:hover, nav a[aria-current] { background: var(--raised); color: var(--text); }
nav b { margin-left: 3px; color: var(--teal); font-size: 12px; }
#status { color: var(--dim); font: var(--mono); }
#status::before { content: ""; display: inline-block; width: 8px; height: 8px; margin-right: 8px; border-radius: 50%; background: var(--red); }
#status.live::before { background: var(--teal); }
#problem { position: fixed; inset: auto 20px 6px; z-index: 1; padding: 10px 14px; border: 1px solid var(--red); border-radius: 8px; background: #2c161d; white-space: pre-wrap; overflow-wrap: anywhere; }
#login { display: grid; gap: 10px; width: 340px; margin: 18vh auto; }
main { max-width: 1500px; margin: auto; padding: 16px 20px; }
.card { min-width: 0; padding: 14px 16px; border: 1px solid var(--line); border-radius: 10px; background: var(--card); overflow: auto; }
.dim { color: var(--dim); font-weight: 400; }
.bar { display: flex; flex-wrap: wrap; align-items: center; gap: 8px; margin-bottom: 12px; }
.split { display: grid; grid-template-columns: 1fr 1fr; align-items: start; gap: 12px; }
input, select, textarea, button { padding: 6px 11px; border: 1px solid var(--line); border-radius: 7px; background: var(--card); color: inherit; font: inherit; }
:focus-visible { outline: 2px solid var(--teal); outline-offset: -1px; }
button { background: var(--raised); cursor: pointer; }
button:hover { border-color: var(--dim); }
button:disabled { opacity: 0.45; cursor: default; }
button.primary { border-color: var(--teal); background: var(--teal); color: var(--back); font-weight: 600; }
table { width: 100%; border-collapse: collapse; }
th { padding: 4px 12px 6px 0; color: var(--dim); font-size: 12px; font-weight: 500; text-align: left; }
td { padding: 6px 12px 6px 0; border-top: 1px solid var(--line); font: var(--mono); overflow-wrap: anywhere; }
td button { padding: 1px 10px; font-family: system-ui, sans-serif; white-space: nowrap; }
#stored { margin-top: 12px; }
#stored h2 { margin: 0; }
#stored-total { flex: 1; }
#routes-table { table-layout: fixed; }
pre { max-height: calc(100vh - 200px); margin: 0; font: var(--mono); overflow: auto; }
#charts { display: grid; grid-template-columns: 1fr 1fr; gap: 12px; margin-bottom: 12px; }
.legend { display: flex; gap: 18px; color: var(--dim); font-weight: 400; }
.legend b { margin-right: 5px; color: var(--tone); font-size: 15px; font-variant-numeric: tabular-nums; }
.plot { display: grid; grid-template: 118px auto / 50px 1fr; gap: 5px 8px; color: var(--dim); font-size: 11px; line-height: 1; }
.plot svg { width: 100%; height: 100%; overflow: visible; }
.plot path { fill: none; stroke: var(--tone, var(--line)); stroke-width: 1.75; stroke-linecap: round; stroke-linejoin: round; vector-effect: non-scaling-stroke; }
.plot path.grid { stroke-width: 1; }
.plot path.area { fill: var(--tone); stroke: none; opacity: 0.1; }
.scale { display: flex; flex-direction: column; justify-content: space-between; margin: -5px 0; text-align: right; white-space: nowrap; }
.times { display: flex; grid-column: 2; justify-content: space-between; }
.teal, .reply, .item, .request, .Info { --tone: var(--teal); }
.violet, .push, .asked, .stream { --tone: var(--violet); }
.amber, .sent, .command, .Warn { --tone: var(--amber); }
.red, .error, .closed, .Error, .Fatal { --tone: var(--red); }
.tag { color: var(--tone, var(--dim)); font-size: 10.5px; font-weight: 600; letter-spacing: 0.04em; text-transform: uppercase; }
.feed { height: calc(100vh - 196px); min-height: 200px; margin: 0; padding: 0; font: var(--mono); list-style: none; overflow: auto; }
.feed li { display: grid; grid-template-columns: 64px 48px 1fr; align-items: baseline; gap: 8px; padding: 3px 0; border-top: 1px solid var(--raised); white-space: pre-wrap; overflow-wrap: anywhere; }
.feed li span span { unicode-bidi: isolate; }
.play { display: grid; grid-template-columns: 250px 2fr 3fr; gap: 12px; }
#play-routes { max-height: calc(100vh - 140px); padding: 6px; }
#play-routes button { display: flex; align-items: baseline; justify-content: space-between; gap: 8px; width: 100%; border: 0; background: none; font: var(--mono); text-align: left; }
#play-routes button:hover, #play-routes button[aria-current] { background: var(--raised); }
.editor { display: flex; flex-direction: column; gap: 8px; }
.editor > * { margin: 0; }
textarea { flex: 1; min-height: 140px; background: var(--back); font: var(--mono); resize: none; }
@media (max-width: 860px) { #charts, .split, .play { grid-template-columns: 1fr; } }
`
