// The page's fixed text. Nothing from a peer or a contract is ever put into it.
export const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32">
<rect width="32" height="32" rx="8" fill="#5eead4"/>
<path d="M5 17h6l3-8 4 15 3-7h6" fill="none" stroke="#0b1018" stroke-width="3" stroke-linecap="round" stroke-linejoin="round"/>
</svg>`

const options = (...names: ReadonlyArray<string>) => names.map((name) => `<option>${name}</option>`).join("")

const list = (name: string, hint: string, detail?: string, below = "") => `<section id="${name}" hidden>
  <div class="bar"><input id="${name}-search" type="search" aria-label="Search ${name}" placeholder="${hint}"><span id="${name}-total" class="dim"></span></div>
  <div class="${detail ? "split" : ""}">
    <div class="card"><table id="${name}-table"></table></div>
    ${detail ? `<div class="card"><h2 id="${name}-title">${detail}</h2><pre id="${name}-detail"></pre></div>` : ""}
  </div>
  ${below}
</section>`

const stored = `<div id="stored" class="card" hidden>
  <div class="bar"><h2>Stored rooms</h2><span id="stored-total" class="dim"></span><button id="stored-previous">Previous</button><button id="stored-next">Next</button></div>
  <table id="stored-table"></table>
</div>`

export const markup = (script: string): string => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Fiberwire console</title>
<link rel="icon" href="icon.svg">
<link rel="stylesheet" href="styles.css">
<script type="module" src="${script}"></script>
<header>
  <h1><img src="icon.svg" alt="" width="24" height="24">Fiberwire</h1>
  <nav>
    <a href="#/overview">Overview</a>
    <a href="#/sessions">Sessions <b id="sessions-count"></b></a>
    <a href="#/groups">Groups <b id="groups-count"></b></a>
    <a href="#/rooms">Rooms <b id="rooms-count"></b></a>
    <a href="#/log">Log</a>
    <a href="#/playground">Playground</a>
  </nav>
  <span id="status" role="status"></span>
</header>
<p id="problem" role="alert" hidden></p>
<form id="login" class="card" hidden>
  <h2>This console needs its token</h2>
  <input id="login-token" type="password" aria-label="Console token" pattern="\\s*[!-~]+\\s*" autocomplete="off" required>
  <button class="primary">Open</button>
</form>
<main id="main">
<section id="overview" hidden>
  <div id="charts"></div>
  <div class="card"><h2>Routes <span id="urls" class="dim"></span></h2><table id="routes-table"></table></div>
</section>
${list("sessions", "Id, user or address")}
${list("groups", "Name", "Choose a group to see its members")}
${list("rooms", "Id or type", "Choose a room to see its state", stored)}
<section id="log" hidden>
  <div id="log-view" class="bar">
    <select id="log-level" aria-label="Level"><option value="">Any level</option>${options("Trace", "Debug", "Info", "Warn", "Error")}</select>
    <select id="log-scope" aria-label="Scope"><option value="">Any scope</option>${options("User", "System", "Debug")}</select>
    <input id="log-contains" aria-label="Contains" placeholder="Contains">
    <input id="log-tags" aria-label="Tags" placeholder="Session, address, tag">
    <select id="log-mode" aria-label="Mode">${options("And", "Or", "Ignore")}</select>
    <button id="log-apply">Log only this</button>
    <button id="log-clear">Clear the node's filter</button>
  </div>
  <div class="card"><h2>Log <span id="log-filter" class="dim"></span></h2><ol id="log-lines" class="feed"></ol></div>
</section>
<section id="playground" hidden>
  <div class="bar">
    <select id="play-server" aria-label="Contract"></select>
    <input id="play-token" type="password" aria-label="Session token" placeholder="Session token, if any" autocomplete="off">
    <button id="play-connect">Connect</button>
    <span id="play-state" class="dim">Not connected</span>
  </div>
  <div class="play">
    <div id="play-routes" class="card"></div>
    <div class="card editor">
      <h2 id="play-route"></h2>
      <p id="play-description" class="dim"></p>
      <textarea id="play-payload" aria-label="Payload" spellcheck="false"></textarea>
      <div class="bar"><button id="play-send" class="primary" title="Ctrl+Enter" disabled>Send</button><button id="play-stop" disabled>Stop calls</button></div>
    </div>
    <div class="card"><h2>Replies and pushes</h2><ol id="play-feed" class="feed"></ol></div>
  </div>
</section>
</main>
</html>`
