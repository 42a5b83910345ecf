"use strict";
// The drawing of a network, and what can be asked of it. An element is { kind, index }.

const KINDS = ["segment", "pipe", "node", "valve"];
const LINK_NAMES = ["Pipe", "Pump", "Valve link"];
const NODE_NAMES = ["Node", "Source", "Tank"];
const VALVE_STATES = ["open", "normally closed", "inoperable"];

function indicesWhere(values, test) {
  const found = [];
  for (let i = 0; i < values.length; i++) if (test(values[i], i)) found.push(i);
  return found;
}

/** For each of `count` keys, the positions that hold it. */
function positionsByKey(keys, count) {
  const groups = Array.from({ length: count }, () => []);
  keys.forEach((key, position) => groups[key]?.push(position));
  return groups;
}

/** A bounding box that ignores points without coordinates. */
class Box {
  x0 = Infinity;
  y0 = Infinity;
  x1 = -Infinity;
  y1 = -Infinity;

  get empty() {
    return this.x0 > this.x1;
  }

  add(xy, from = 0, to = xy.length / 2) {
    for (let p = from; p < to; p++) {
      const x = xy[2 * p];
      const y = xy[2 * p + 1];
      if (x < this.x0) this.x0 = x;
      if (x > this.x1) this.x1 = x;
      if (y < this.y0) this.y0 = y;
      if (y > this.y1) this.y1 = y;
    }
    return this;
  }
}

class Network {
  #lookup = {};

  constructor(drawing) {
    Object.assign(this, drawing);
    this.ids = { segment: this.segmentIds, pipe: this.linkIds, node: this.nodeIds, valve: this.valveIds };
    this.segmentLines = positionsByKey(this.lineSegment, this.segmentIds.length);
    this.segmentNodes = positionsByKey(this.nodeSegment, this.segmentIds.length);
    this.linkLines = positionsByKey(this.lineLink, this.linkIds.length);
    this.lineBoxes = Array.from(this.lineLink, (_, line) => this.#addLine(new Box(), line));
    this.box = new Box().add(this.lineXY).add(this.nodeXY).add(this.valveXY);

    const sizes = sortedFinite(this.lineBoxes.map((box) => Math.hypot(box.x1 - box.x0, box.y1 - box.y0)));
    this.typicalLength =
      quantile(
        sizes.filter((size) => size > 0),
        0.5,
      ) ?? 1;
    this.facilities = indicesWhere(this.nodeKind, (kind) => kind > 0);
    // A segment may be no more than a junction between valves; it is then drawn as a dot.
    // In the segment graph, every segment is.
    this.loneNodes = indicesWhere(this.nodeSegment, (segment) => this.isDot(segment));
    this.pumps = indicesWhere(this.linkKind, (kind, link) => kind === 1 && this.linkLines[link].length);
    this.pumpXY = Float32Array.from(this.pumps.flatMap((link) => this.middleOf(link)));
  }

  #addLine(box, line) {
    return box.add(this.lineXY, this.lineStart[line], this.lineStart[line + 1]);
  }

  isDot(segment) {
    return Boolean(this.isGraph) || this.segmentLines[segment]?.length === 0;
  }

  /** The index of an ID, or −1. */
  find(kind, id) {
    this.#lookup[kind] ??= new Map(this.ids[kind].map((name, index) => [name, index]));
    return this.#lookup[kind].get(id) ?? -1;
  }

  idOf({ kind, index }) {
    return this.ids[kind][index];
  }

  typeOf({ kind, index }) {
    if (kind === "pipe") return LINK_NAMES[this.linkKind[index]];
    if (kind === "node") return NODE_NAMES[this.nodeKind[index]];
    return kind === "valve" ? "Valve" : "Segment";
  }

  nameOf(element) {
    return `${this.typeOf(element)} ${this.idOf(element)}`;
  }

  /** A point [x, y] in the middle of a link's longest straight run. */
  middleOf(link) {
    const xy = this.lineXY;
    let [middle, longest] = [[NaN, NaN], -1];
    for (const line of this.linkLines[link]) {
      for (let p = 2 * this.lineStart[line]; p < 2 * this.lineStart[line + 1] - 2; p += 2) {
        const length = Math.hypot(xy[p + 2] - xy[p], xy[p + 3] - xy[p + 1]);
        if (length > longest)
          [middle, longest] = [[(xy[p] + xy[p + 2]) / 2, (xy[p + 1] + xy[p + 3]) / 2], length];
      }
    }
    return middle;
  }

  /** A point [x, y] on an element. */
  placeOf({ kind, index }) {
    if (kind === "pipe") return this.middleOf(index);
    if (kind !== "segment") return [...this[`${kind}XY`].subarray(2 * index, 2 * index + 2)];
    const [link] = this.linksOf(index);
    if (link !== undefined && !this.isGraph) return this.middleOf(link);
    return this.placeOf({ kind: "node", index: this.segmentNodes[index][0] });
  }

  /** The segments that an element lies in or touches. */
  segmentsOf({ kind, index }) {
    let found = [index];
    if (kind === "pipe") found = this.linkLines[index].map((line) => this.lineSegment[line]);
    if (kind === "node") found = [this.nodeSegment[index]];
    if (kind === "valve")
      found = this.valveSegments.subarray(this.valveStart[index], this.valveStart[index + 1]);
    return [...new Set(found)].filter((segment) => segment >= 0);
  }

  linksOf(segment) {
    return [...new Set(this.segmentLines[segment].map((line) => this.lineLink[line]))];
  }

  /** The valves that touch both this segment and another. */
  boundaryValves(segment) {
    return indicesWhere(this.valveIds, (_, valve) => {
      const touched = this.valveSegments.subarray(this.valveStart[valve], this.valveStart[valve + 1]);
      return touched.includes(segment) && touched.some((other) => other >= 0 && other !== segment);
    });
  }

  /** What isolating a segment takes: those shut, which inoperable valves add to; their valves; those cut off. */
  outageOf(segment) {
    const [shut, valves] = [new Set([segment]), new Set()];
    const sides = (index) => this.segmentsOf({ kind: "valve", index });
    const inoperable = (valve) => this.valveState[valve] === 2;
    for (const reached of shut) {
      for (const valve of this.boundaryValves(reached)) {
        valves.add(valve);
        if (inoperable(valve)) sides(valve).forEach((other) => shut.add(other));
      }
    }
    const range = this.cutOrder.subarray(this.cutRange[2 * segment], this.cutRange[2 * segment + 1]);
    return {
      shut: [...shut],
      valves: [...valves].filter(
        (valve) => inoperable(valve) || sides(valve).some((other) => !shut.has(other)),
      ),
      cutOff: [...new Set(range)].filter((other) => other >= 0 && !shut.has(other)),
    };
  }

  /** The lines, nodes and valves that make up some elements. */
  partsOf(elements) {
    const parts = { lines: [], nodes: [], valves: [] };
    for (const { kind, index } of elements) {
      if (kind === "valve") parts.valves.push(index);
      else if (kind === "node") parts.nodes.push(index);
      else {
        const lines = (kind === "pipe" ? this.linkLines : this.segmentLines)[index];
        for (const line of lines) parts.lines.push(line);
        if (kind === "segment" && this.isDot(index)) parts.nodes.push(...this.segmentNodes[index]);
      }
    }
    return parts;
  }

  boxOf(elements) {
    const { lines, nodes, valves } = this.partsOf(elements);
    const box = new Box();
    for (const line of lines) this.#addLine(box, line);
    for (const node of nodes) box.add(this.nodeXY, node, node + 1);
    for (const valve of valves) box.add(this.valveXY, valve, valve + 1);
    return box;
  }
}

function elementsOf(kind, indices) {
  return Array.from(indices, (index) => ({ kind, index }));
}
