// The page: an image, four corners to drag, and the figures.
"use strict";

/** A larger image is shrunk as it is loaded. Every device has textures of this size. */
const LONGEST_SIDE = 4096;
/** The least area, in pixels, of the triangle at each corner. A flatter one would bring the horizon into the picture. */
const LEAST_CORNER_AREA = 600;

const panes = METHODS.map((name) => document.getElementById(name));
/** Where the image's corners lie on the canvas, clockwise from its top left. */
let corners = [[96, 40], [476, 120], [420, 440], [30, 480]];
let image = starField();
let isImageNew = true;
let isStale = false;
let isDrawing = false;
let warper;

function notify(text) {
  Object.assign(document.getElementById("notice"), { textContent: text, hidden: !text });
}

/** An image of this size that is all black, and its context. */
function blackCanvas(width, height) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context.fillRect(0, 0, width, height);
  return [canvas, context];
}

/** Stars of one pixel and thin rings, which a sample either hits or misses. */
function starField() {
  const [canvas, context] = blackCanvas(1200, 1200);
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  for (let star = 0; star < 900; star++) {
    context.fillStyle = `hsl(${random() < 0.5 ? 35 : 215} 100% ${80 + 20 * random()}%)`;
    context.fillRect(Math.floor(1200 * random()), Math.floor(1200 * random()), 1, 1);
  }
  context.strokeStyle = "white";
  context.strokeRect(8.5, 8.5, 1183, 1183);
  for (let radius = 20; radius < 230; radius += 14) {
    context.beginPath();
    context.arc(600, 600, radius, 0, 2 * Math.PI);
    context.stroke();
  }
  return canvas;
}

async function load(file) {
  let bitmap;
  try {
    bitmap = await createImageBitmap(file);
  } catch {
    return notify(`${file.name} is not an image that this browser can read.`);
  }
  const scale = Math.min(1, LONGEST_SIDE / Math.max(bitmap.width, bitmap.height));
  const [canvas, context] = blackCanvas(...[bitmap.width, bitmap.height].map((side) => Math.max(1, Math.round(scale * side))));
  context.drawImage(bitmap, 0, 0, canvas.width, canvas.height);
  bitmap.close();
  [image, isImageNew] = [canvas, true];
  notify("");
  redraw();
}

const cross = ([a, b, c], [d, e, f]) => [b * f - c * e, c * d - a * f, a * e - b * d];
const dot = (one, other) => one.reduce((sum, term, index) => sum + term * other[index], 0);

/** The rows of the homography that takes the corners on the canvas to the image's own. */
function canvasToImage() {
  // In homogeneous coordinates, the third corner is a sum of the other three. Their weights give the matrix from the
  // unit square, and the cross products of its columns give the inverse.
  const [a, b, c, d] = corners.map(([x, y]) => [x, y, 1]);
  const weighted = (point, weight) => point.map((term) => term * weight);
  const origin = weighted(a, dot(c, cross(b, d)));
  const [across, down] = [weighted(b, dot(c, cross(d, a))), weighted(d, dot(c, cross(a, b)))]
    .map((end) => end.map((term, index) => -term - origin[index]));
  const rows = [weighted(cross(down, origin), image.width), weighted(cross(origin, across), image.height), cross(across, down)];
  return rows.map((row) => weighted(row, 1 / dot(rows[2], a)));
}

/** The whole image stays on the canvas, so that no light is lost over the rim, and its outline stays convex. */
function moveCorners(moved) {
  const points = moved.map(([x, y]) => [x, y, 1]);
  const isConvex = points.every((point, index) => dot(point, cross(points[(index + 1) % 4], points[(index + 2) % 4])) >= 2 * LEAST_CORNER_AREA);
  if (isConvex) {
    corners = moved;
    redraw();
  }
}

/** Moves some of the corners from where they were, as far as the canvas allows. */
function shiftCorners(from, which, by) {
  const step = by.map((wanted, axis) => {
    const places = which.map((index) => from[index][axis]);
    return Math.min(Math.max(wanted, -Math.min(...places)), SIDE - Math.max(...places));
  });
  moveCorners(from.map(([x, y], index) => (which.includes(index) ? [x + step[0], y + step[1]] : [x, y])));
}

function makeDraggable(element, canvas, which) {
  element.onpointerdown = (start) => {
    const [from, scale] = [corners, SIDE / canvas.clientWidth];
    element.setPointerCapture(start.pointerId);
    element.onpointermove = (now) => shiftCorners(from, which, [now.clientX - start.clientX, now.clientY - start.clientY].map((along) => along * scale));
    element.onlostpointercapture = () => (element.onpointermove = null);
  };
  element.onkeydown = (event) => {
    const by = { ArrowLeft: [-4, 0], ArrowRight: [4, 0], ArrowUp: [0, -4], ArrowDown: [0, 4] }[event.key];
    if (by) {
      event.preventDefault();
      shiftCorners(corners, which, by);
    }
  };
}

function showFigures(pane, { fluxError, milliseconds }) {
  const percent = (100 * fluxError).toLocaleString("en", { maximumSignificantDigits: 2, signDisplay: "exceptZero" });
  pane.querySelector(".flux").textContent = Number.isFinite(fluxError) ? `${percent}%` : "none: the image is black";
  pane.querySelector(".time").textContent = `${milliseconds.toFixed(2)} ms`;
}

/** Draws until the canvases are up to date. Moves that come while a frame is under way make one more frame. */
async function redraw() {
  for (const pane of panes) {
    pane.querySelectorAll(".handle").forEach(({ style }, index) => {
      [style.left, style.top] = corners[index].map((along) => `${(100 * along) / SIDE}%`);
    });
  }
  isStale = true;
  if (isDrawing) return;
  isDrawing = true;
  document.body.ariaBusy = "true";
  while (isStale) {
    isStale = false;
    const matrix = canvasToImage();
    if (isImageNew) {
      isImageNew = false;
      document.getElementById("size").textContent = `${image.width} × ${image.height}`;
      await warper.setImage(image);
    }
    (await warper.show(matrix)).forEach((figures, index) => showFigures(panes[index], figures));
  }
  isDrawing = false;
  document.body.ariaBusy = "false";
}

function listenForImages() {
  document.getElementById("file").onchange = ({ target }) => target.files[0] && load(target.files[0]);
  document.ondragover = (event) => {
    event.preventDefault();
    document.body.classList.add("receiving");
  };
  document.ondragleave = () => document.body.classList.remove("receiving");
  document.ondrop = (event) => {
    event.preventDefault();
    document.body.classList.remove("receiving");
    if (event.dataTransfer.files[0]) load(event.dataTransfer.files[0]);
  };
}

async function start() {
  warper = await Warper.open(panes.map((pane) => pane.querySelector("canvas")));
  warper.device.onuncapturederror = ({ error }) => notify(`WebGPU refused the work: ${error.message}`);
  warper.device.lost.then(({ message }) => notify(`The GPU was lost; reload the page. ${message}`));
  document.getElementById("clock").textContent = warper.timestamps ? "the GPU's own clock" : "the wall clock, which includes the browser's delay";
  document.getElementById("software").hidden = !warper.isSoftware;
  for (const pane of panes) {
    const canvas = pane.querySelector("canvas");
    makeDraggable(canvas, canvas, [0, 1, 2, 3]);
    ["top left", "top right", "bottom right", "bottom left"].forEach((name, index) => {
      const handle = Object.assign(document.createElement("button"), { className: "handle", ariaLabel: `The ${name} corner` });
      makeDraggable(canvas.parentNode.appendChild(handle), canvas, [index]);
    });
  }
  listenForImages();
  document.querySelector("main").hidden = false;
  await redraw();
}

start().catch((error) => notify(error.message));
