// What is drawn behind the network: the user's own layers, and the basemap if the server names one.

import { change, store } from "./store.js";
import { ask, button, confirmDelete, field, input, note, tick } from "./ui.js";

const COLOURS = ["#d9cdb4", "#b9d7c3", "#d8c3d8", "#b9d3e6"];
const HALF_WORLD_M = 20037508.342789244;
const TILE_PX = 256;
const DEEPEST_ZOOM = 19;
const TILES_KEPT = 300;
const BASEMAP = "basemap";
const hidden = new Set();
const tiles = new Map();
const paths = new WeakMap();

/** From the coordinates of the drawing to the stage. */
function toStage({ left, top, view }, { origin, size }) {
  const scale = view.scale / size;
  return new DOMMatrix([scale, 0, 0, -scale, left - origin[0] * scale, top + origin[1] * scale]);
}

/** Paths hold single precision, so they are made relative to the layer's first point. */
function pathsOf(shapes) {
  if (!paths.has(shapes)) {
    const { line_xy: xy, line_start: start } = shapes;
    const [x0, y0] = xy.length ? xy : [0, 0];
    const made = [];
    for (let line = 0; line < start.length - 1; line++) {
      if (line % LINES_PER_PATH === 0) made.push(new Path2D());
      for (let p = start[line]; p < start[line + 1]; p++)
        made.at(-1)[p > start[line] ? "lineTo" : "moveTo"](xy[2 * p] - x0, xy[2 * p + 1] - y0);
    }
    paths.set(shapes, { x0, y0, made });
  }
  return paths.get(shapes);
}

function transform(context, { a, b, c, d, e, f }) {
  context.transform(a, b, c, d, e, f);
}

function drawShapes(painter, frame, shapes, colour) {
  const { context } = painter;
  const { x0, y0, made } = pathsOf(shapes);
  const matrix = toStage(painter, frame);
  context.save();
  transform(context, matrix.translate(x0, y0));
  Object.assign(context, { strokeStyle: colour, lineWidth: (2.5 * painter.weight) / matrix.a });
  for (const path of made) context.stroke(path);
  context.restore();
  painter.drawn += shapes.line_start.length;
  const points = shapes.point_xy.map((value, i) => (value - frame.origin[i % 2]) / (i % 2 ? -frame.size : frame.size));
  painter.dots(points, null, colour, 3);
}

function tileAt(z, x, y, onload) {
  const url = store.session.tiles.url.replace("{z}", z).replace("{x}", x).replace("{y}", y);
  if (!tiles.has(url)) tiles.set(url, html("img", { src: url }));
  if (tiles.size > TILES_KEPT) tiles.delete(tiles.keys().next().value);
  return Object.assign(tiles.get(url), { onload });
}

function drawTiles(painter, frame, mercator, onload) {
  const { context, view } = painter;
  const fromMercator = toStage(painter, frame).multiply(new DOMMatrix(mercator).inverse());
  const worldPx = 2 * HALF_WORLD_M * Math.hypot(fromMercator.a, fromMercator.b);
  const z = clamp(Math.round(Math.log2(worldPx / TILE_PX)), 0, DEEPEST_ZOOM);
  const side = (2 * HALF_WORLD_M) / 2 ** z;
  const fromTiles = fromMercator.multiply(new DOMMatrix([side, 0, 0, -side, -HALF_WORLD_M, HALF_WORLD_M]));
  const corners = [0, view.width].flatMap((x) =>
    [0, view.height].map((y) => fromTiles.inverse().transformPoint({ x, y })),
  );
  const span = (axis) =>
    [Math.min, Math.max].map((end) => clamp(Math.floor(end(...corners.map((p) => p[axis]))), 0, 2 ** z - 1));
  const [[x0, x1], [y0, y1]] = [span("x"), span("y")];
  if (!((x1 - x0 + 1) * (y1 - y0 + 1) <= TILES_KEPT)) return;
  context.save();
  context.fillStyle = "rgb(255 255 255 / 45%)"; // a veil, so that the pipes stand out
  context.fillRect(0, 0, view.width, view.height);
  transform(context, fromTiles.translate(x0, y0));
  for (let x = x0; x <= x1; x++) {
    for (let y = y0; y <= y1; y++) {
      const tile = tileAt(z, x, y, onload);
      if (tile.naturalWidth) context.drawImage(tile, x - x0, y - y0, 1.003, 1.003);
    }
  }
  context.restore();
}

const hasBasemap = (mercator) => Boolean(store.session.tiles && mercator);

export function basemapCredit(mercator) {
  return hasBasemap(mercator) && !hidden.has(BASEMAP) ? store.session.tiles.credit : "";
}

export function drawBackdrop(painter, frame, mercator, repaint) {
  store.backgrounds.forEach(({ id, shapes }) => {
    if (!hidden.has(id)) drawShapes(painter, frame, shapes, COLOURS[id % COLOURS.length]);
  });
  if (hasBasemap(mercator) && !hidden.has(BASEMAP)) drawTiles(painter, frame, mercator, repaint);
}

function addLayer() {
  const help = "Roads, buildings or districts: a GeoJSON, a GeoPackage, or a shapefile's parts or zip.";
  const files = input("layer", { type: "file", multiple: "", required: "" });
  ask("Add a background layer", field("Layer", files, help), "Add", () => {
    const body = new FormData();
    for (const file of files.files) body.append("layer", file);
    return change("backgrounds", "POST", `${store.path}/backgrounds`, body);
  });
}

/** The content of the menu that shows, hides, adds and removes layers. */
export function backdropMenu(mercator, onChange) {
  const toggle = (id, name) => {
    const box = tick("shown", !hidden.has(id));
    box.dataset.key = `layer ${id}`;
    box.addEventListener("change", () => {
      hidden[box.checked ? "delete" : "add"](id);
      onChange();
    });
    return field(name, box);
  };
  const entry = ({ id, name }) => {
    const remove = () =>
      confirmDelete(`the layer ${name}`, "It goes from everyone's map.", () =>
        change("backgrounds", "DELETE", `${store.path}/backgrounds/${id}`),
      );
    const about = { kind: "quiet", "aria-label": `Remove ${name}` };
    const swatch = lineIcon(COLOURS[id % COLOURS.length], 5);
    return html("div", { class: "row" }, toggle(id, name), swatch, store.canEdit && button("Remove", remove, about));
  };
  return [
    hasBasemap(mercator) && toggle(BASEMAP, "Basemap"),
    store.session.tiles && !mercator && note("The basemap needs a network with a known coordinate system."),
    store.backgrounds.length ? store.backgrounds.map(entry) : note("No layers of your own yet."),
    store.canEdit && button("Add a layer…", addLayer),
  ];
}
