// "Where am I": the device's position on the map of a network whose coordinate system is known.

import { ApiError } from "./api.js";

const EARTH_RADIUS_M = 6378137;
const FARTHEST = 1; // from the middle of the map, in widths of the network

function position() {
  const refusal = (text) => new ApiError(0, text);
  if (!window.isSecureContext) throw refusal("Browsers give their position only to a server that uses HTTPS.");
  return new Promise((resolve, reject) => {
    const failed = ({ code, PERMISSION_DENIED: denied }) =>
      reject(refusal(code === denied ? "This page may not use your position." : "Your position could not be found."));
    navigator.geolocation.getCurrentPosition(resolve, failed, { enableHighAccuracy: true, timeout: 20000 });
  });
}

/** In the map's own coordinates, with the accuracy in metres. */
export async function whereAmI(frame, mercator) {
  const { longitude, latitude, accuracy } = (await position()).coords;
  const [east, north] = [longitude, latitude].map((degrees) => (degrees * Math.PI) / 180);
  const onEarth = new DOMPoint(EARTH_RADIUS_M * east, EARTH_RADIUS_M * Math.asinh(Math.tan(north)));
  const drawn = onEarth.matrixTransform(new DOMMatrix(mercator).inverse());
  const [x, y] = [(drawn.x - frame.origin[0]) / frame.size, (frame.origin[1] - drawn.y) / frame.size];
  if (Math.hypot(x, y) > FARTHEST) throw new ApiError(0, "You are far from this network.");
  return { x, y, accuracy };
}
