// Draws the server's latest view, and tells it of keys and of the moment at which a cue appeared.

const IN_USE = 4000;
const ACTIONS = { check: "Begin", paused: "Go on", waiting: "", summary: "", ended: "" };
const part = (id) => document.getElementById(id);
const socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
let view = {};
let drawnCue = 0;
let crossing = null;
let frame = 0;

function send(kind, more = {}) {
  if (socket.readyState !== WebSocket.OPEN) return;
  socket.send(JSON.stringify({ kind, clock: performance.now() / 1000, ...more }));
}

// Names come from amplifiers and files, so they are only ever set as text.
function write(id, text) {
  const element = part(id);
  if (element.textContent !== (text ?? "")) element.textContent = text ?? "";
  element.hidden = !text;
}

function drawElectrodes(electrodes = []) {
  const tiles = electrodes.map(({ name, verdict, microvolts, trace }) => {
    const tile = part("electrode").content.firstElementChild.cloneNode(true);
    const good = verdict === "good";
    tile.classList.toggle("good", good);
    tile.querySelector("b").textContent = name;
    tile.querySelector(".verdict").textContent = `${good ? "✓" : "✕"} ${verdict}`;
    tile.querySelector(".size").textContent = `${microvolts} µV`;
    tile.querySelector("polyline").setAttribute("points", trace.map((y, x) => [x, -y]).join(" "));
    return tile;
  });
  part("electrodes").replaceChildren(...tiles);
  part("electrodes").classList.toggle("many", tiles.length > 24);
  part("electrodes").hidden = !tiles.length;
}

function drawFigures(figures = []) {
  part("figures").replaceChildren();
  for (const [name, value] of figures) {
    const box = part("figures").appendChild(document.createElement("div"));
    box.appendChild(document.createElement("dt")).textContent = name;
    box.appendChild(document.createElement("dd")).textContent = value;
  }
  part("figures").hidden = !figures.length;
}

function drawField() {
  const { stage, target, height, level, outcome } = view;
  part("field").hidden = !["warm-up", "rest", "trial"].includes(stage);
  write("cue", outcome ? "" : view.word);
  write("outcome", outcome && `${{ true: "✓", false: "✕" }[view.good] ?? "●"} ${outcome}`);
  part("outcome").classList.toggle("good", view.good !== false);
  part("cross").hidden = Boolean(view.word || outcome);
  part("target").hidden = !target;
  part("target").className = target ?? "";
  part("meter").hidden = level === undefined;
  part("mark").hidden = stage === "warm-up";
  part("bar").style.transform = `scaleX(${level ?? 0})`;
  part("cursor").hidden = height === undefined;
  part("cursor").style.translate = `0 ${-(height ?? 0) * part("field").clientHeight}px`;
}

// The cursor's way across is the same in every trial, so the browser animates it unaided.
function startCrossing({ wait, duration }) {
  const end = `translateX(${part("field").clientWidth}px)`;
  crossing?.cancel();
  crossing = part("cursor").animate(
    [{ opacity: 0, offset: 0 }, { opacity: 1, transform: "none", offset: 0 }, { transform: end }],
    { delay: 1000 * wait, duration: 1000 * duration, fill: "both" },
  );
}

function draw() {
  frame = 0;
  document.body.dataset.stage = view.stage;
  document.body.dataset.paradigm = view.paradigm;
  for (const id of ["title", "text", "source", "count", "warning"]) write(id, view[id]);
  write("footnote", view.notes?.join("\n"));
  part("notice").hidden = !view.title;
  write("action", ACTIONS[view.stage] ?? "Pause");
  part("go").style.visibility = part("action").hidden ? "hidden" : "";
  part("stop").hidden = ["summary", "ended"].includes(view.stage);
  drawElectrodes(view.electrodes);
  drawFigures(view.figures);
  drawField();
  if (view.stage === "trial" && view.cue !== drawnCue) {
    const cue = (drawnCue = view.cue);
    if (view.target) startCrossing(view);
    setTimeout(() => send("drawn", { cue })); // runs once this frame has been painted
  }
}

function show(next) {
  view = next;
  frame ||= requestAnimationFrame(draw);
}

const toggle = () => send(["check", "paused"].includes(view.stage) ? "go" : "pause");
const stop = () => send("stop");
const KEYS = { " ": toggle, Enter: toggle, Escape: stop };

socket.onopen = () => send("tick");
socket.onmessage = ({ data }) => show(JSON.parse(data));
socket.onclose = ({ code }) => {
  if (view.stage === "summary") return;
  const [title, text] = code === IN_USE
    ? ["Open in another tab", "Close that one, and load this page again."]
    : ["The program has gone", "What it recorded until now is in its folder. See the terminal."];
  show({ stage: "ended", title, text });
};
setInterval(() => send("tick"), 200);
part("go").onclick = toggle;
part("stop").onclick = stop;
addEventListener("keydown", (event) => {
  if (!Object.hasOwn(KEYS, event.key) || event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key === "Enter" && event.target instanceof HTMLButtonElement) return;
  event.preventDefault();
  if (!event.repeat) KEYS[event.key]();
});
// Nobody sees a cue on a hidden page, or on a screen that has gone to sleep.
const stayAwake = () => navigator.wakeLock?.request("screen").catch(() => {});
document.addEventListener("visibilitychange", () => (document.hidden ? send("pause") : stayAwake()));
stayAwake();
show({ stage: "ended", title: "Connecting…" });
