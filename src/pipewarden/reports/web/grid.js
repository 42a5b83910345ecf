"use strict";
// Finds the line or point nearest to the pointer.

const GRID_CELLS = 128;

/** A grid over the square from −0.5 to 0.5; what lies outside falls in the cells at its rim. */
class Grid {
  /** `xy` holds points. With `start`, item i is the line through points start[i] to start[i + 1] − 1. */
  constructor(xy, start = null) {
    this.xy = xy;
    this.cells = new Map();
    const count = start ? start.length - 1 : xy.length / 2;
    for (let item = 0; item < count; item++) {
      if (!start) this.#add(item, item, item);
      else for (let p = start[item]; p < start[item + 1] - 1; p++) this.#add(item, p, p + 1);
    }
  }

  #add(item, p, q) {
    const { xy, cells } = this;
    const [x, y] = [xy[2 * p], xy[2 * p + 1]];
    const [dx, dy] = [xy[2 * q] - x, xy[2 * q + 1] - y];
    // A long diagonal is entered piece by piece, so that it does not fill its whole bounding box.
    const pieces = Math.max(1, Math.ceil(Math.hypot(dx, dy) * GRID_CELLS));
    for (let i = 0; i < pieces; i++) {
      const [from, to] = [i / pieces, (i + 1) / pieces];
      this.#visit(x + dx * from, y + dy * from, x + dx * to, y + dy * to, (key) => {
        if (!cells.has(key)) cells.set(key, []);
        cells.get(key).push(item, p, q);
      });
    }
  }

  #visit(x0, y0, x1, y1, action) {
    const cell = (value) => clamp(Math.floor((value + 0.5) * GRID_CELLS), 0, GRID_CELLS - 1);
    for (let row = cell(Math.min(y0, y1)); row <= cell(Math.max(y0, y1)); row++) {
      for (let column = cell(Math.min(x0, x1)); column <= cell(Math.max(x0, x1)); column++) {
        action(row * GRID_CELLS + column);
      }
    }
  }

  /** The nearest accepted item within `reach`, or −1. */
  nearest(x, y, reach, accept = () => true) {
    const { xy } = this;
    let best = -1;
    this.#visit(x - reach, y - reach, x + reach, y + reach, (key) => {
      const entries = this.cells.get(key) ?? [];
      for (let i = 0; i < entries.length; i += 3) {
        const [p, q] = [2 * entries[i + 1], 2 * entries[i + 2]];
        const [dx, dy] = [xy[q] - xy[p], xy[q + 1] - xy[p + 1]];
        const along = clamp(((x - xy[p]) * dx + (y - xy[p + 1]) * dy) / (dx * dx + dy * dy) || 0, 0, 1);
        const distance = Math.hypot(xy[p] + along * dx - x, xy[p + 1] + along * dy - y);
        if (distance < reach && accept(entries[i])) [best, reach] = [entries[i], distance];
      }
    });
    return best;
  }
}
