import { Schema } from "effect"
import { createRoot, hydrateRoot } from "react-dom/client"
import { app, seen } from "./app.ts"
import { define } from "./game.ts"

const container = document.getElementById("root")
let props = { ...define(), ...JSON.parse(new URLSearchParams(location.search).get("props")) }
const root = container.hasChildNodes() ? hydrateRoot(container, app(props)) : createRoot(container)
const render = (change) => root.render(app((props = { ...props, ...change })))
if (!container.hasChildNodes()) render({})

Object.assign(window, { seen, render, root, define, Schema })
