// The summary and the plots. Names reach the page only as text nodes.

const COLOURS = ["#1c64c8", "#d6336c", "#1b7a43", "#e88a00"];
const cursors = [];

function add(parent, tag, attributes = {}, text = "") {
  const inSvg = tag === "svg" || parent instanceof SVGElement;
  const node = inSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function short(x) {
  if (!Number.isFinite(x)) return "none";
  const size = Math.abs(x);
  return x !== 0 && (size < 1e-3 || size >= 1e5) ? x.toExponential(1) : String(Number(x.toPrecision(4)));
}

// Round values that span [low, high] in about `count` steps of at least `least`.
function ticks(low, high, count, least) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(least, power * [1, 2, 5, 10].find((m) => m * power >= rough * 0.999));
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: 2 * count }, (_, i) => (first + i) * step).filter((x) => x <= high + 1e-9 * step);
}

// Draws curves over `xs`. Limits widen the range unless they would flatten the curves.
function plot(parent, xs, curves, { limits = [], log = false, overTime = false }) {
  const figure = add(parent, "figure");
  const caption = add(figure, "figcaption");
  const [width, height] = overTime ? [260, 120] : [520, 210];
  const [left, right, top, bottom] = [44, width - 10, 8, height - 18];
  const svg = add(figure, "svg", { viewBox: `0 0 ${width} ${height}` });
  const scaled = (y) => (y === null || (log && y <= 0) ? NaN : log ? Math.log10(y) : y);
  const all = curves.flatMap((curve) => curve.values.map(scaled)).filter(Number.isFinite);
  let low = all.reduce((a, b) => Math.min(a, b), all[0] ?? 0);
  let high = all.reduce((a, b) => Math.max(a, b), all[0] ?? 0);
  const reach = 5 * Math.max(high - low, Math.abs(low), Math.abs(high), 0.7);
  const shown = limits.filter((limit) => limit !== null && limit > low - reach && limit < high + reach);
  [low, high] = [Math.min(low, ...shown), Math.max(high, ...shown)];
  const margin = Math.max(0.06 * (high - low), log ? 0.5 : 1e-3, 1e-6 * Math.abs(high));
  [low, high] = [low - margin, high + margin];
  const [first, last] = [xs[0] ?? 0, xs.at(-1) > xs[0] ? xs.at(-1) : (xs[0] ?? 0) + 1];
  const px = (x) => left + ((right - left) * (x - first)) / (last - first);
  const py = (y) => bottom - ((bottom - top) * (y - low)) / (high - low);
  const level = (y, kind) => add(svg, "line", { class: kind, x1: left, x2: right, y1: py(y), y2: py(y) });
  for (const y of ticks(low, high, 5, log ? 1 : 0)) {
    level(y, "grid");
    add(svg, "text", { x: left - 4, y: py(y) + 3, "text-anchor": "end" }, log ? `1e${y}` : short(y));
  }
  for (const x of ticks(first, last, 6, overTime ? 0 : 1)) {
    add(svg, "text", { x: px(x), y: height - 4, "text-anchor": "middle" }, short(x));
  }
  for (const limit of shown) level(limit, "limit");
  curves.forEach((curve, index) => {
    const points = curve.values.map((y, i) => [xs[i], scaled(y)]).filter(([, y]) => Number.isFinite(y));
    const d = points.map(([x, y], i) => `${i ? "L" : "M"}${px(x).toFixed(1)} ${py(y).toFixed(1)}h0`).join("");
    add(svg, "path", { d, stroke: COLOURS[index] });
    add(caption, "span", {}, curve.name).style.color = COLOURS[index];
  });
  if (overTime) cursors.push({ px, line: add(svg, "line", { class: "cursor", y1: top, y2: bottom }) });
  return caption;
}

function moveCursors(time) {
  for (const { px, line } of cursors) {
    line.setAttribute("x1", px(time));
    line.setAttribute("x2", px(time));
  }
}

document.title = `${data.robot}: ${data.status}`;
byId("robot").textContent = data.robot;
byId("status").textContent = byId("status").className = data.status;
byId("advice").textContent = data.advice;
for (const [name, value] of [
  ["plan", `${data.nodes} nodes, ${short(data.time.at(-1))} s`],
  ["iterations", `${data.iterations}, ${data.dynamics} dynamics`],
  ["solved in", `${short(1000 * data.seconds)} ms`],
  ["cost", short(data.cost)],
  ["endpoint error", short(data.endpoint_error)],
  ["binding limits", data.binding_limits.join(", ") || "none"],
]) {
  const pair = add(byId("figures"), "div");
  add(pair, "dt", {}, name);
  add(pair, "dd", {}, value);
}

const column = (name, key) => ({ name, values: data.history.map((row) => row[key]) });
const iterations = column("", "iteration").values;
const errors = [
  column("KKT residual", "kkt_residual"),
  column("endpoint", "endpoint_error"),
  column("dynamics", "dynamics_error"),
  column("limits", "limit_error"),
];
const cost = column("cost", "cost");
plot(byId("convergence"), iterations, [cost], { log: cost.values.some((y) => y > 30 * cost.values.at(-1)) });
plot(byId("convergence"), iterations, errors.filter((curve) => curve.values.some((y) => y > 0)), { log: true });
for (const [section, signals] of Object.entries(data.signals)) {
  byId(section).parentElement.hidden = !signals.length;
  for (const signal of signals) {
    const caption = plot(byId(section), data.time, [signal], { limits: signal.limits, overTime: true });
    const [lower, upper] = signal.limits.map(short);
    const range = lower === "none" && upper === "none" ? "no limits" : `limits ${lower} to ${upper}`;
    add(caption, "span", { class: "note" }, `${signal.unit}, ${range}`);
  }
}
