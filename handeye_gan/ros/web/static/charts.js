// The page's small drawings.

export const SIGNS = { good: "✔", weak: "▲", rejected: "✖", none: "–" };

function shape(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

// A dot in each covered cell, which grows with its count.
export function drawCells(svg, rows) {
  svg.setAttribute("viewBox", `0 0 ${rows[0].length} ${rows.length}`);
  const most = Math.max(1, ...rows.flat());
  svg.replaceChildren(...rows.flatMap((row, y) => row.flatMap((count, x) => [
    shape("rect", { x: x + 0.04, y: y + 0.04, width: 0.92, height: 0.92, class: "empty" }),
    shape("circle", { cx: x + 0.5, cy: y + 0.5, r: count && 0.2 + 0.25 * Math.sqrt(count / most), class: "mark" }),
  ])));
}

// How far each joint has moved, on a track of half a turn, or of 180 mm.
export function drawJoints(svg, joints) {
  svg.setAttribute("viewBox", `0 0 230 ${Math.max(7, joints.length) * 18}`);
  const rows = joints.flatMap(({ span, unit }, k) => [
    shape("text", { x: 0, y: 18 * k + 13 }, k + 1),
    shape("rect", { x: 15, y: 18 * k + 2, width: 160, height: 13, class: "empty" }),
    shape("rect", { x: 15, y: 18 * k + 2, width: 160 * Math.min(1, span / 180), height: 13, class: "mark" }),
    shape("text", { x: 180, y: 18 * k + 13 }, `${span}${unit}`),
  ]);
  svg.replaceChildren(...(rows.length ? rows : [shape("text", { x: 70, y: 65 }, "None known yet")]));
}

export function drawHistory(svg, solves) {
  if (!solves.length) return svg.replaceChildren(shape("text", { x: 10, y: 60 }, "No solve yet"));
  const [first, last] = [solves[0].time_s, solves.at(-1).time_s];
  const most = Math.max(1e-4, ...solves.map((solve) => solve.error_m ?? 0));
  const x = (solve) => 90 + (490 * (solve.time_s - first)) / Math.max(1, last - first);
  const y = (solve) => 80 - (64 * (solve.error_m ?? 0)) / most;
  const clock = (time_s) => new Date(1e3 * time_s).toLocaleTimeString([], { timeStyle: "short" });
  const points = solves.filter((solve) => solve.error_m !== null).map((solve) => `${x(solve)},${y(solve)}`);
  svg.replaceChildren(
    shape("text", { x: 6, y: 21 }, `${(1e3 * most).toFixed(1)} mm`),
    shape("text", { x: 6, y: 85 }, "0"),
    shape("text", { x: 80, y: 104 }, clock(first)),
    shape("text", { x: 335, y: 104, "text-anchor": "middle" }, "✔ good ▲ weak ✖ rejected"),
    shape("text", { x: 594, y: 104, "text-anchor": "end" }, clock(last)),
    shape("polyline", { points: points.join(" ") }),
    ...solves.map((solve) => shape("text", { x: x(solve), y: y(solve) + 5, "text-anchor": "middle" }, SIGNS[solve.verdict])),
  );
}
