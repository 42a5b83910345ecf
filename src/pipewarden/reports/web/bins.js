"use strict";
// Chooses the bins of a histogram.

const MAX_LOG_BINS = 14;

/** Edges from 0 that grow by round ratios until they pass the largest of the ascending positive amounts. */
function logEdges(positive) {
  const highest = positive.at(-1);
  // A few specks, often rounding noise, share the first bin instead of stretching the axis.
  const lowest = Math.max(quantile(positive, 0.05), highest * 1e-8);
  let edges;
  for (const steps of [[1, 2, 5], [1, 3], [1]]) {
    edges = [0];
    for (let power = Math.floor(Math.log10(lowest)); edges.at(-1) <= highest; power++) {
      for (const edge of steps.map((step) => tidy(step * 10 ** power))) {
        if (edge > lowest && edges.at(-1) <= highest) edges.push(edge);
      }
    }
    if (edges.length - 1 <= MAX_LOG_BINS) break;
  }
  return edges;
}

/** Each bin holds its lower edge; the last also holds its upper. */
function binsBetween(edges, values) {
  const bins = edges.slice(1).map((to, i) => ({ from: edges[i], to, count: 0 }));
  for (const value of values) bins[clamp(rankOf(edges, value) - 1, 0, bins.length - 1)].count++;
  return bins;
}

/** { bins, uneven }. A bin is { from, to, count }; one with equal ends counts a single value. */
function histogramBins(values) {
  const sorted = sortedFinite(values);
  if (!sorted.length) return { bins: [] };
  const [lowest, highest] = [sorted[0], sorted.at(-1)];
  const only = (value, count) => ({ from: value, to: value, count });
  if (lowest === highest) return { bins: [only(lowest, sorted.length)] };

  const whole = sorted.every(Number.isInteger);
  if (whole && highest - lowest <= 20) {
    const bin = (_, i) => only(lowest + i, rankOf(sorted, lowest + i) - rankOf(sorted, lowest + i - 1));
    return { bins: Array.from({ length: highest - lowest + 1 }, bin) };
  }
  if (isSkewed(sorted)) {
    const zeros = rankOf(sorted, 0);
    const positive = sorted.subarray(zeros);
    const edges = logEdges(positive);
    if (whole) edges[0] = 1;
    return { bins: [...(zeros ? [only(0, zeros)] : []), ...binsBetween(edges, positive)], uneven: true };
  }
  const bunched = shortfalls(sorted);
  if (bunched && isSkewed(bunched.gaps)) {
    const full = rankOf(bunched.gaps, 0);
    const edges = logEdges(bunched.gaps.subarray(full))
      .map((gap) => tidy(bunched.whole - gap))
      .reverse();
    if (lowest >= 0) edges[0] = Math.max(0, edges[0]);
    const bins = binsBetween([...new Set(edges)], sorted.subarray(0, sorted.length - full));
    return { bins: [...bins, ...(full ? [only(bunched.whole, full)] : [])], uneven: true };
  }
  return {
    bins: binsBetween(roundTicks(lowest, highest, clamp(Math.sqrt(sorted.length), 5, 14), whole), sorted),
  };
}

/** The position of the bin that holds a value, or −1. */
function binOf(bins, value) {
  if (!Number.isFinite(value)) return -1;
  const single = bins.findIndex(({ from, to }) => from === to && Math.abs(value - to) <= 1e-9 * Math.abs(to));
  return single >= 0
    ? single
    : Math.max(
        0,
        bins.findLastIndex(({ from, to }) => from < to && from <= value),
      );
}

function binText({ from, to }) {
  return from === to ? formatNumber(from) : `${formatLimit(from)} to ${formatLimit(to)}`;
}
