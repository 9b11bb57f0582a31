// Shows the node's state and sends the operator's commands. Whatever arrives is set as text, never as markup.

import { SIGNS, drawCells, drawHistory, drawJoints, drawMiss } from "./charts.js";

const LOST_MS = 4000; // the node sends at least once a second
const RETRY_MS = 1000;
const OLD_IMAGE_MS = 2000;
const STATES = {
  collecting: "Collecting: nothing is published yet",
  calibrated: "Calibrated",
  proposed: "A new result waits for Accept",
  disturbed: "The camera or the target has moved",
  outdated: "The calibration is out of date",
};
const QUESTIONS = {
  recalibrate: () => "Solve now? Unless the calibrator only proposes, a better result changes the robot's TF.",
  accept: () => (state.accepts_pose
    ? "Has only the target moved, and not the camera? The robot may then move on the calibration again."
    : `Publish this? It changes the robot's TF.\n\n${state.proposal?.line}`),
  restore: () => "Go back to the previous result? It changes the robot's TF, and stays withdrawn if the camera may have moved since.",
  reset: () => "Discard every collected pose? The published transform stays.",
};

const $ = (id) => document.getElementById(id);
let state = {};
let answered = null; // the standing that the answer below the buttons is of
let socket = null;
let heardMs = performance.now();
let imageMs = -Infinity;
const drawn = new Map();

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

// Redrawing only what has changed keeps focus, and keeps screen readers quiet.
function update(id, value, draw = (target) => { target.textContent = value; }) {
  const key = JSON.stringify(value);
  if (drawn.get(id) !== key) draw($(id), value);
  drawn.set(id, key);
}

function showTrouble(text) {
  update("alert", text);
  $("alert").hidden = !text;
}

function showUnknown(line) {
  update("state", `? ${line}`);
  $("state").className = "";
  document.body.className = "stale";
}

function time(utc) {
  const date = new Date(utc);
  return date.toDateString() === new Date().toDateString() ? date.toLocaleTimeString() : date.toLocaleString();
}

function showStanding(calibrator) {
  const made = calibrator.made ? `the calibration of ${time(calibrator.made)}` : "the saved calibration";
  const checked = calibrator.checked ? `last checked at ${time(calibrator.checked)}` : "not checked since it was made";
  const lines = { in_force: `Of ${made}, ${checked}.`, withdrawn: `Withdrawn: ${made}, ${checked}.` };
  update("of", lines[calibrator.status] ?? "");
  update("findings-of", calibrator.last_solve && `The last solve, at ${time(calibrator.last_solve)}: ${calibrator.last_verdict}`);
  // An answer's figures must not outlast an alarm.
  const standing = calibrator.level === 2 && calibrator.state;
  if (standing && standing !== answered) update("answer", "");
  answered = standing;
}

function inWords({ verdict, miss, conditions }) {
  return `${SIGNS[verdict]} ${verdict}, with an expected miss of ${miss}${conditions && `: the rms within ${conditions}`}`;
}

// All maps share one scale of colours.
function showMaps() {
  const [own, proposed] = [state.in_force?.map, state.proposal?.map];
  const maps = { "as-is-map": [own, own?.as_is_m], "corrected-map": [own, own?.corrected_m], "proposed-map": [proposed, proposed?.as_is_m] };
  const most_m = Math.max(...Object.values(maps).flatMap(([, rows]) => rows ?? []).flat());
  for (const [id, [map, rows]] of Object.entries(maps)) update(id, { ...map, rows, most_m }, drawMiss);
}

function showMiss(calibrator) {
  const mm = (key) => (isNaN(calibrator[key]) ? "" : `${Number(calibrator[key]).toFixed(2)} mm`);
  const [error, corrected] = [mm("working_error_mm"), mm("corrected_error_mm")];
  // The figure is large, and whatever follows it is small.
  const { figure = "unknown", miss = "" } = state.in_force ?? {};
  update("miss", calibrator.status === "none" ? "–" : figure);
  update("corrected-miss", miss.replace(figure, "").replace(/^,? /, ""));
  update("box", state.in_force?.conditions ? `The rms within ${state.in_force.conditions}.` : "");
  update("step", calibrator.best_step && `Best step: ${calibrator.best_step}`);
  update("error", error || "–");
  update("corrected", corrected && `, and ${corrected} once corrected`);
}

function drawFindings(list, findings) {
  list.replaceChildren(...findings.map(([code, message]) => {
    const item = element("li", ` ${message}`);
    item.prepend(element("b", code));
    return item;
  }));
}

function show() {
  const { calibrator, pose_buffer: buffer, checkerboard: detector } = state.nodes ?? {};
  const silent = Object.entries({ calibrator, pose_buffer: buffer, checkerboard: detector === undefined || detector });
  const silence = silent.filter(([, node]) => !node).map(([name]) => `⚠ The ${name} node is silent.`).join(" ");
  showTrouble(silence);
  if (calibrator) {
    const doubt = calibrator.state === "calibrated" && calibrator.level ? ", with doubts" : "";
    const withdrawn = calibrator.status === "withdrawn" ? ": withdrawn" : "";
    update("state", `${"✔▲✖"[calibrator.level]} ${STATES[calibrator.state]}${doubt}${withdrawn}`);
    $("state").className = `level${calibrator.level}`;
    document.body.className = "";
    update("verdict", `${SIGNS[calibrator.verdict]} ${calibrator.verdict}`);
    showMiss(calibrator);
    showStanding(calibrator);
  } else {
    showUnknown("The state is unknown");
  }

  // What has died comes first, as it explains the rest.
  const causes = buffer?.state.startsWith("no_robot") ? [buffer] : [detector, buffer];
  const urgent = causes.find((node) => node?.level) ?? (calibrator?.level === 2 ? calibrator : null);
  const waiting = buffer?.state === "ready" ? "Keep moving with the target in view, or press Recalibrate." : buffer?.message;
  update("advice", [silence, urgent?.message || (!silence && (state.advice || waiting))].filter(Boolean).join(" "));
  const outline = calibrator?.state === "disturbed" ? [] : state.outline ?? [];
  for (const id of ["halo", "outline"]) $(id).setAttribute("points", outline.join(" "));

  const trouble = calibrator?.troubles ? [[calibrator.troubles, calibrator.message]] : [];
  const event = calibrator?.event ? [["last move", calibrator.event]] : [];
  const findings = state.findings ?? [];
  update("troubles", [...trouble, ...event], drawFindings);
  update("findings", findings, drawFindings);
  update("details-title", ["Details", ...findings.map(([code]) => code)].join(" · "));
  $("proposal").hidden = !state.proposal;
  update("proposed", state.proposal ? inWords(state.proposal) : "");
  showMaps();
  update("history", state.history ?? [], drawHistory);
  update("tilts", state.coverage?.tilts ?? [[0]], drawCells);
  update("places", state.coverage?.image ?? [[0]], drawCells);
  update("joints", state.coverage?.joints ?? [], drawJoints);
  update("downloads", state.downloads ?? [], (box, names) => {
    box.replaceChildren(...names.map((name) => (
      Object.assign(element("button", name), { id: `get-${name}`, onclick: () => download(name) })
    )));
  });
  $("recalibrate").disabled = $("restore").disabled = !calibrator;
  $("accept").disabled = !calibrator || !(state.proposal || state.accepts_pose);
  $("reset").disabled = !buffer;
}

async function showFrame(blob, source) {
  try {
    const bitmap = await createImageBitmap(blob);
    Object.assign($("image"), { width: bitmap.width, height: bitmap.height }).getContext("2d").drawImage(bitmap, 0, 0);
    bitmap.close();
    imageMs = performance.now();
  } finally {
    source.send("next");
  }
}

async function request(waiting, url, options, onSuccess) {
  update("answer", waiting);
  try {
    const response = await fetch(url, options);
    update("answer", response.ok ? await onSuccess(response) : `✖ ${await response.text()}`);
  } catch {
    update("answer", "✖ No answer: the connection was lost.");
  }
}

function download(name) {
  request("Preparing the download…", `download/${name}`, {}, async (response) => {
    const file = response.headers.get("Content-Disposition").match(/"(.*)"/)[1];
    const href = URL.createObjectURL(await response.blob());
    Object.assign(element("a", ""), { href, download: file }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    const warning = decodeURIComponent(response.headers.get("X-Warning") ?? "");
    return warning ? `⚠ Downloaded ${file}. ${warning}` : `✔ Downloaded ${file}`;
  });
}

function ask(action) {
  // A proposal keeps its number while it only improves, so an operator may take time to read it.
  const subject = () => action === "accept" && (state.accepts_pose || state.proposal?.number);
  const asked = subject();
  $("question").textContent = QUESTIONS[action]();
  $("yes").textContent = $(action).textContent;
  $("yes").onclick = () => {
    $("confirm").close();
    if (subject() !== asked) return update("answer", "✖ The proposal changed meanwhile. Look again.");
    request("Working…", `do/${action}`, { method: "POST" }, async (response) => {
      const { success, message } = await response.json();
      return `${success ? "✔" : "✖"} ${message} (${$(action).textContent}, at ${time(Date.now())})`;
    });
  };
  $("confirm").showModal();
}

function connect() {
  socket?.close();
  const own = (socket = new WebSocket(new URL("live", location.href.replace(/^http/, "ws"))));
  own.onmessage = ({ data }) => {
    heardMs = performance.now();
    if (data instanceof Blob) return showFrame(data, own);
    state = JSON.parse(data);
    show();
  };
}

function watch() {
  $("no-image").hidden = performance.now() - imageMs < OLD_IMAGE_MS;
  const isSilent = performance.now() - heardMs > LOST_MS;
  if (!isSilent && socket.readyState !== WebSocket.CLOSED) return;
  showTrouble("⚠ Connection lost; trying again. A restarted page node logs a new address.");
  showUnknown("Not connected");
  for (const action in QUESTIONS) $(action).disabled = true;
  heardMs = performance.now();
  connect();
}

for (const action in QUESTIONS) $(action).onclick = () => ask(action);
$("no").onclick = () => $("confirm").close();
connect();
setInterval(watch, RETRY_MS);
