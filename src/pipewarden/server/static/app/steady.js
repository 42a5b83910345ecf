// When a list of steps moves, the next button slides under the finger. A second tap must not tick that one too.

const STEADY_MS = 1200;
let timer = null;

export function holdTicks() {
  const { classList } = document.documentElement;
  classList.add("moving");
  clearTimeout(timer);
  timer = setTimeout(() => classList.remove("moving"), STEADY_MS);
}
