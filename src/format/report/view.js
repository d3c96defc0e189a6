// The 3D view: the robot, the obstacles, goals, waypoints, footholds and contacts, and the controls that play them.

const plus = (a, b, k = 1) => [a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2]];
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const ORIGIN = [0, 0, 0];
const AXES = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
const unit = (a) => plus(ORIGIN, a, 1 / (Math.hypot(...a) || 1));
const mean = (points) => points.reduce((sum, p) => plus(sum, p, 1 / points.length), ORIGIN);

// A point through a pose [x, y, z, qx, qy, qz, qw].
function placed(pose, p) {
  const axis = pose.slice(3, 6);
  const t = cross(axis, p);
  return plus(plus(plus(pose, p), t, 2 * pose[6]), cross(axis, t), 2);
}

// A round rod from one point to another.
function rod(from, to, radius) {
  const along = unit(plus(to, from, -1));
  const u = unit(cross(along, Math.abs(along[2]) < 0.9 ? AXES[2] : AXES[0]));
  const v = cross(along, u);
  const rim = (i) => plus(plus(i % 2 ? to : from, u, radius * Math.cos((i >> 1) * Math.PI / 6)), v, radius * Math.sin((i >> 1) * Math.PI / 6));
  const points = Array.from({ length: 24 }, (_, i) => rim(i));
  return { points, faces: points.flatMap((_, i) => [i, (i + 1) % 24, (i + 2) % 24, i % 2, i, (i + 2) % 24]) };
}

// A surface comes as flat lists, its points in tenths of a millimetre.
const surface = ({ points, faces }) => ({
  points: Array.from({ length: points.length / 3 }, (_, i) => plus(ORIGIN, points.slice(3 * i, 3 * i + 3), 1e-4)),
  faces,
});

const scene = data.scene;
const extent = (points, pick) => points.reduce((a, b) => a.map((x, k) => pick(x, b[k])));
const span = (points) => Math.hypot(...plus(extent(points, Math.max), extent(points, Math.min), -1));
const surfaces = scene.bodies.map((body) => surface(body.surface));
const obstacles = surface(scene.obstacles);
const some = (points) => points.filter((_, i) => i % Math.ceil(points.length / 200) === 0);
const bodyPoints = (sample) =>
  scene.bodies.flatMap((body, b) => [...body.joints, ...body.frames, ...some(surfaces[b].points)].map((p) => placed(sample.poses[b], p)));
const size = span(bodyPoints(scene.samples[0])) || 1;
const solids = scene.bodies.flatMap((body, index) => {
  const ends = [...body.joints, ...body.frames].filter((end) => Math.hypot(...end) > 1e-4);
  const parts = surfaces[index].faces.length ? [surfaces[index]] : ends.map((end) => rod(ORIGIN, end, size / 60));
  const discs = index ? [] : scene.rotors.map(([at, axis]) => rod(at, plus(at, axis, size / 150), size / 9));
  return [...parts, ...discs].map((part) => ({ body: index, ...part }));
});
const stride = Math.ceil(scene.samples.length / 20);
const swept = scene.samples.filter((_, k) => k % stride === 0 || k === scene.samples.length - 1).flatMap(bodyPoints);
for (const goal of scene.goals) swept.push(goal.pose.slice(0, 3));
const [least, most] = [extent(swept, Math.min), extent(swept, Math.max)];
const camera = { target: mean([least, most]), radius: span(swept) / 2 || 1, yaw: -0.9, pitch: 0.25, zoom: 1 };

const canvas = byId("view");
const pen = canvas.getContext("2d");
// The obstacles are drawn again only when the view changes.
let backdrop = {};

function draw(index) {
  const ratio = Math.min(2, window.devicePixelRatio || 1);
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * ratio, height * ratio];
  if (!canvas.width || !canvas.height) return;
  pen.scale(ratio, ratio);
  pen.fillStyle = "#f2f5f8";
  pen.fillRect(0, 0, width, height);
  pen.lineJoin = pen.lineCap = "round";
  const level = Math.cos(camera.pitch);
  const toward = [level * Math.cos(camera.yaw), level * Math.sin(camera.yaw), Math.sin(camera.pitch)];
  const right = unit(cross(AXES[2], toward));
  const up = cross(toward, right);
  const scale = (0.5 * camera.zoom * Math.min(width, height)) / camera.radius;
  const project = (p) => {
    const d = plus(p, camera.target, -1);
    return [width / 2 + scale * dot(d, right), height / 2 - scale * dot(d, up)];
  };
  const line = (points, colour, thickness) => {
    pen.beginPath();
    for (const p of points) pen.lineTo(...project(p));
    [pen.strokeStyle, pen.lineWidth] = [colour, thickness];
    pen.stroke();
  };
  const spot = (p, colour, diameter) => line([p, plus(p, right, 0.01 / scale)], colour, diameter);
  // Points of a body as pixels and nearness, or those of their shadow on the ground.
  const pixels = (pose, points, shadow = false) => {
    const [origin, ...tips] = [ORIGIN, ...AXES].map((p) => {
      const at = placed(pose, p);
      if (shadow) at[2] = 0;
      return [...project(at), scale * dot(at, toward)].map((x) => x * ratio);
    });
    const [x, y, z] = tips.map((tip) => plus(tip, origin, -1));
    const out = new Float64Array(3 * points.length);
    points.forEach((p, i) => {
      for (let k = 0; k < 3; k++) out[3 * i + k] = origin[k] + p[0] * x[k] + p[1] * y[k] + p[2] * z[k];
    });
    return out;
  };
  const layer = () => new Layer(canvas.width, canvas.height);

  const cell = 2 ** Math.round(Math.log2(camera.radius / 4));
  const [x0, y0] = camera.target.map((x) => Math.round(x / cell) * cell);
  for (let i = -6; i <= 6; i++) {
    line([[x0 + i * cell, y0 - 6 * cell, 0], [x0 + i * cell, y0 + 6 * cell, 0]], "#d5dbe2", 1);
    line([[x0 - 6 * cell, y0 + i * cell, 0], [x0 + 6 * cell, y0 + i * cell, 0]], "#d5dbe2", 1);
  }
  const sample = scene.samples[index];
  const [shadow, robot] = [layer(), layer()];
  for (const { body, points, faces } of solids) {
    shadow.fill(pixels(sample.poses[body], points, true), faces, () => 0xffe8e2dd);
    robot.fill(pixels(sample.poses[body], points), faces, lit([46, 82, 130], [150, 182, 222]));
  }
  shadow.paint(pen, 1);
  // A skeleton behind the solids bridges the gaps that rough shapes leave.
  scene.bodies.forEach((body, b) => {
    const ends = b ? body.joints : [...body.joints, ...scene.rotors.map(([at]) => at)];
    for (const end of ends) line([sample.poses[b], placed(sample.poses[b], end)], "#41618b", (scale * size) / 90);
  });
  robot.paint(pen, 1);
  // Obstacles are translucent, since a robot often reaches into them.
  const key = JSON.stringify([camera, width, height]);
  if (obstacles.faces.length && backdrop.key !== key) {
    const at = pixels([0, 0, 0, 0, 0, 0, 1], obstacles.points);
    backdrop = { key, layer: layer().fill(at, obstacles.faces, lit([110, 88, 60], [232, 208, 168])) };
  }
  backdrop.layer?.paint(pen, 0.6, robot);
  for (const outline of scene.footholds) {
    line(outline, "#2f9e44", 1.5);
    spot(mean(outline.slice(1)), "#2f9e44", 7);
  }
  for (const points of scene.waypoints) {
    line(points, "#7048e8", 3);
    spot(points[0], "#7048e8", 6);
  }
  scene.goals.forEach((goal, g) => {
    line(scene.samples.map((s) => s.reached[g]), "#d6336c70", 1.5);
    for (const [k, colour] of goal.turned ? ["#e03131", "#2f9e44", "#1971c2"].entries() : []) {
      line([goal.pose, placed(goal.pose, plus(ORIGIN, AXES[k], size / 12))], colour, 2);
    }
    spot(goal.pose, "#d6336c", 10);
    spot(sample.reached[g], "#fff", 4);
  });
  for (const contact of sample.contacts) {
    // The robot's weight is drawn a quarter as long as the robot.
    line([contact.at, plus(contact.at, contact.force, size / 4 / (scene.weight || 1))], "#e88a00", 2.5);
    spot(contact.at, "#e88a00", 9);
  }
}

const slider = byId("time");
slider.max = data.time.length - 1;

function show() {
  const index = Number(slider.value);
  draw(index);
  moveCursors(data.time[index]);
  byId("clock").textContent = `${data.time[index].toFixed(3)} s`;
  byId("touching").textContent = scene.samples[index].contacts.map((c) => c.name).join(", ") || "none";
}

let playing = 0;
function setPlaying(on) {
  cancelAnimationFrame(playing);
  playing = 0;
  byId("play").textContent = on ? "Pause" : "Play";
  let [clock, before] = [data.time[slider.value], null];
  const tick = (now) => {
    const end = data.time.at(-1);
    clock += ((now - (before ?? now)) / 1000) * Number(byId("speed").value);
    before = now;
    if (clock > end + 0.5) clock = 0;
    const index = data.time.findLastIndex((time) => time <= clock);
    if (index !== Number(slider.value)) {
      slider.value = index;
      show();
    }
    playing = requestAnimationFrame(tick);
  };
  if (on) playing = requestAnimationFrame(tick);
}

byId("play").onclick = () => setPlaying(!playing);
slider.oninput = () => {
  setPlaying(false);
  show();
};
canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
canvas.onpointermove = (event) => {
  if (!event.buttons) return;
  camera.yaw -= event.movementX / 150;
  camera.pitch = Math.min(1.5, Math.max(-1.5, camera.pitch + event.movementY / 150));
  show();
};
canvas.onwheel = (event) => {
  if (!event.ctrlKey) return;
  event.preventDefault();
  camera.zoom = Math.min(20, Math.max(0.1, camera.zoom * Math.exp(-event.deltaY / 400)));
  show();
};
window.onresize = show;
show();
setPlaying(!matchMedia("(prefers-reduced-motion: reduce)").matches);
