"use strict";
// Turns mouse, touch and keyboard input into pan, zoom, tap and hover.

const DRAG_THRESHOLD_PX = 4;
const PAGE_SCROLL_PAUSE_MS = 250;

/**
 * `on` has pan(dx, dy), zoom(factor, x, y), tap(x, y, reach, event), hover(x, y), leave(), fit() and clear().
 * zoom returns whether the view changed. Aborting `signal` removes the listener on the window.
 */
function watchGestures(element, on, signal) {
  const pointers = new Map();
  let dragged = false;
  let pageScrolledAt = -Infinity;

  const position = (event) => {
    const box = element.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };

  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    element.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, position(event));
    dragged = pointers.size > 1;
  });

  element.addEventListener("pointermove", (event) => {
    const [x, y] = position(event);
    if (!pointers.has(event.pointerId)) return on.hover(x, y);
    const [oldX, oldY] = pointers.get(event.pointerId);
    dragged ||= Math.hypot(x - oldX, y - oldY) > DRAG_THRESHOLD_PX;
    if (!dragged) return;
    pointers.set(event.pointerId, [x, y]);
    on.pan((x - oldX) / pointers.size, (y - oldY) / pointers.size);
    if (pointers.size === 2) {
      const [, [otherX, otherY]] = [...pointers].find(([id]) => id !== event.pointerId);
      const factor = Math.hypot(x - otherX, y - otherY) / Math.hypot(oldX - otherX, oldY - otherY);
      if (factor > 0 && factor < Infinity) on.zoom(factor, (x + otherX) / 2, (y + otherY) / 2);
    }
  });

  element.addEventListener("pointerup", (event) => {
    if (!pointers.delete(event.pointerId) || dragged) return;
    on.tap(...position(event), event.pointerType === "touch" ? 18 : 9, event);
  });
  element.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  element.addEventListener("pointerleave", () => on.leave());
  element.addEventListener("dblclick", (event) => on.zoom(2, ...position(event)));

  // The map does not trap a reader who scrolls past it, or who has zoomed all the way out.
  let zoomedAt = -Infinity;
  const wheel = (event) => {
    if (!event.ctrlKey && event.timeStamp - pageScrolledAt < PAGE_SCROLL_PAUSE_MS) return;
    const pixels = event.deltaY * (event.deltaMode ? 32 : 1) * (event.ctrlKey ? 4 : 1);
    const changed = on.zoom(Math.exp(-clamp(pixels, -240, 240) * 0.0025), ...position(event));
    if (changed || event.ctrlKey || event.timeStamp - zoomedAt < PAGE_SCROLL_PAUSE_MS) {
      event.preventDefault();
      zoomedAt = event.timeStamp;
    }
  };
  element.addEventListener("wheel", wheel, { passive: false });
  const pageWheel = (event) => event.defaultPrevented || (pageScrolledAt = event.timeStamp);
  window.addEventListener("wheel", pageWheel, { passive: true, signal });

  const keys = new Map([
    ["ArrowLeft", () => on.pan(80, 0)],
    ["ArrowRight", () => on.pan(-80, 0)],
    ["ArrowUp", () => on.pan(0, 80)],
    ["ArrowDown", () => on.pan(0, -80)],
    ["+", () => on.zoom(1.5)],
    ["=", () => on.zoom(1.5)],
    ["-", () => on.zoom(1 / 1.5)],
    ["0", () => on.fit()],
    ["Home", () => on.fit()],
    ["Escape", () => on.clear()],
  ]);
  element.addEventListener("keydown", (event) => {
    if (!keys.has(event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys.get(event.key)();
  });
}
