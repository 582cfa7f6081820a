// From latitude and longitude to distance along the line, and from that to the post.

const METRES_PER_DEGREE = 111195;
// Matches further apart than this along the line are separate passes of one place.
const SAME_PASS_KM = 0.6;

// The km along the line, or null off it. Of several passes it is that nearest to `nearKm`.
export function alongKmAt({ geometry, farthest_m }, lat, lon, nearKm) {
  const shrink = Math.cos((lat * Math.PI) / 180);
  const flat = ([, y, x]) => [(((x - lon + 540) % 360) - 180) * shrink, y - lat];
  const matches = [];
  for (let index = 1; index < geometry.length; index++) {
    const [[x, y], [toX, toY]] = [flat(geometry[index - 1]), flat(geometry[index])];
    const [stepX, stepY] = [toX - x, toY - y];
    const share = Math.min(Math.max(-(x * stepX + y * stepY) / (stepX ** 2 + stepY ** 2 || 1), 0), 1);
    const beside = Math.hypot(x + share * stepX, y + share * stepY) * METRES_PER_DEGREE;
    const km = geometry[index - 1][0] + share * (geometry[index][0] - geometry[index - 1][0]);
    if (beside <= farthest_m) matches.push({ beside, km });
  }
  if (!matches.length) return null;
  const least = (things, size) => things.reduce((best, each) => (size(each) < size(best) ? each : best));
  const pass = least(matches, ({ km }) => Math.abs(km - nearKm)).km;
  return least(matches.filter(({ km }) => Math.abs(km - pass) <= SAME_PASS_KM), ({ beside }) => beside).km;
}

export function postAt({ numberings }, alongKm) {
  const [, offset, sense] = numberings.findLast(([from]) => from === null || from <= alongKm);
  return offset + sense * alongKm;
}
