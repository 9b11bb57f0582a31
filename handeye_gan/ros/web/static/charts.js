// The page's small drawings.

export const SIGNS = { good: "✔", weak: "▲", rejected: "✖", none: "–" };

const DARK_SHARE = 0.75; // of a map's scale of colours, above which a cell is too dark for black text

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

// The work box from above, with the robot's base and the board. `most_m` takes the darkest colour.
export function drawMiss(svg, { rows, min_m, max_m, target_m, most_m }) {
  svg.parentElement.hidden = !rows;
  if (!rows) return;
  const [left, top, width, height] = [62, 18, 200 / rows.length, 150 / rows.length];
  svg.setAttribute("viewBox", "0 0 284 204");
  const cells = [...rows].reverse().flatMap((row, y) => row.flatMap((miss_m, x) => {
    const share = miss_m / most_m;
    const fill = miss_m === null ? "#dde3e9" : `hsl(${50 - 50 * share} 90% ${90 - 55 * share}%)`;
    const place = { x: left + (x + 0.5) * width, y: top + (y + 0.5) * height + 5, "text-anchor": "middle" };
    return [
      shape("rect", { x: left + x * width, y: top + y * height, width: width - 1, height: height - 1, fill }),
      shape("text", { ...place, fill: share > DARK_SHARE ? "#fff" : "#000" }, miss_m === null ? "–" : (1e3 * miss_m).toFixed(1)),
    ];
  }));
  const label = (x, y, anchor, text) => shape("text", { x, y, "text-anchor": anchor, "font-size": 11 }, text);
  // One that lies outside the box is drawn just beyond its edge.
  const share = (place_m, k) => Math.min(1.05, Math.max(-0.05, (place_m[k] - min_m[k]) / (max_m[k] - min_m[k]) || 0));
  const at = (place_m) => [left + 200 * share(place_m, 0), top + 150 - 150 * share(place_m, 1)];
  const [cx, cy] = at([0, 0]);
  const boards = target_m ? [at(target_m)] : [];
  svg.replaceChildren(
    ...cells,
    shape("circle", { cx, cy, r: 6, class: "mark" }),
    ...boards.map(([x, y]) => shape("rect", { x: x - 18, y: y - 13, width: 35, height: 25, class: "board" })),
    label(left - 20, top + 10, "end", max_m[1].toFixed(2)),
    label(left - 20, top + 80, "end", "y, m"),
    label(left - 20, top + 148, "end", min_m[1].toFixed(2)),
    label(left, 198, "start", min_m[0].toFixed(2)),
    label(left + 100, 198, "middle", `x, m; ● robot${target_m ? ", □ board" : ""}`),
    label(left + 200, 198, "end", max_m[0].toFixed(2)),
  );
}

// Each solve's expected miss, and dashed, that once corrected. A solve without one lies on the axis.
export function drawHistory(svg, solves) {
  if (!solves.length) return svg.replaceChildren(shape("text", { x: 10, y: 60 }, "No solve yet"));
  const [first, last] = [solves[0].time_s, solves.at(-1).time_s];
  const most_m = Math.max(0, ...solves.flatMap((solve) => [solve.as_is_m, solve.corrected_m]));
  const x = (solve) => 90 + (490 * (solve.time_s - first)) / Math.max(1, last - first);
  const y = (miss_m) => 80 - (miss_m ? (64 * miss_m) / most_m : 0);
  const clock = (time_s) => new Date(1e3 * time_s).toLocaleTimeString([], { timeStyle: "short" });
  const points = (key) => solves.filter((solve) => solve[key]).map((solve) => `${x(solve)},${y(solve[key])}`).join(" ");
  svg.replaceChildren(
    shape("text", { x: 6, y: 21 }, most_m ? `${(1e3 * most_m).toFixed(1)} mm` : "The miss is unknown"),
    shape("text", { x: 6, y: 85 }, most_m ? "0" : ""),
    shape("text", { x: 80, y: 104 }, clock(first)),
    shape("text", { x: 335, y: 104, "text-anchor": "middle" }, "✔ good ▲ weak ✖ rejected ┄ corrected"),
    shape("text", { x: 594, y: 104, "text-anchor": "end" }, clock(last)),
    shape("polyline", { points: points("as_is_m") }),
    shape("polyline", { points: points("corrected_m"), class: "corrected" }),
    ...solves.map((solve) => (
      shape("text", { x: x(solve), y: y(solve.as_is_m) + 5, "text-anchor": "middle" }, SIGNS[solve.verdict])
    )),
  );
}
