// Draws a panel's marks from a frame's series. The twin of draw.py, which explains the layout.

const SUPERSCRIPT = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const PLANE =
  '<svg x="-1%" y="-1%" width="102%" height="102%" viewBox="-100 -100 10200 10200" preserveAspectRatio="none">';

function figure(value, digits = 4) {
  const [mantissa, power] = value
    .toExponential(digits - 1)
    .split("e")
    .map(Number);
  if (power >= -4 && power < 5) return String(Number(`${mantissa}e${power}`)).replace("-", "−");
  const raised = String(power)
    .replace("-", "⁻")
    .replace(/\d/g, (digit) => SUPERSCRIPT[digit]);
  return `${mantissa}×10${raised}`.replace(/^(-?)1×/, "$1").replace("-", "−");
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * (1 - 1e-9));
}

function limits(axis, values) {
  if (axis.fixed) return axis.fixed;
  let lo = Infinity,
    hi = -Infinity;
  for (const series of values) {
    for (const v of series) if (Number.isFinite(v)) ((lo = Math.min(lo, v)), (hi = Math.max(hi, v)));
  }
  if (lo > hi) return axis.held ?? [0, 1];
  if (axis.zero) ((lo = Math.min(lo, 0)), (hi = Math.max(hi, 0)));
  const room = axis.margin * (hi - lo);
  ((lo = lo >= 0 && room ? Math.max(lo - room, 0) : lo - room), (hi += room));
  if (axis.held && Math.max(-lo, hi) > Math.max(-axis.held[0], axis.held[1]) / 4) {
    if (lo >= axis.held[0] && hi <= axis.held[1]) return axis.held;
    ((lo = Math.min(lo, axis.held[0])), (hi = Math.max(hi, axis.held[1])));
  }
  if (hi - lo <= 1e-4 * Math.abs(hi) + 1e-290) {
    const margin = Math.abs(hi) / 10;
    [lo, hi] = margin > 1e-280 ? [lo - margin, hi + margin] : [0, 1];
  }
  if (axis.tight) return [lo, hi];
  const step = Math.max(roundStep((hi - lo) / 12), axis.log ? 1 : 0);
  return [Math.floor(lo / step + 1e-6) * step, Math.ceil(hi / step - 1e-6) * step];
}

function ticks(axis, [lo, hi], most) {
  const whole = axis.log && hi - lo >= 1,
    marks = [];
  const step = Math.max(roundStep((hi - lo) / most), whole ? 1 : 0);
  for (let k = Math.ceil(lo / step - 1e-6); k <= hi / step + 1e-6; k++) {
    const at = k * step;
    marks.push([(100 * (at - lo)) / (hi - lo), axis.log ? figure(10 ** at, 3) : figure(at, 6)]);
  }
  return marks;
}

function path(xs, ys) {
  let text = "",
    pen = "M",
    cell = null;
  for (let i = 0; i < xs.length; i++) {
    if (!Number.isFinite(xs[i] + ys[i])) {
      ((pen = "M"), (cell = null));
      continue;
    }
    const x = Math.round(100 * Math.max(-1e5, Math.min(1e5, xs[i])));
    const y = Math.round(100 * Math.max(-1e5, Math.min(1e5, ys[i])));
    const here = Math.floor(x / 20) * 2e6 + Math.floor(y / 20);
    if (here !== cell) ((text += `${pen}${x} ${y}`), (pen = "L"), (cell = here));
  }
  return text;
}

const percent = (value) => `${(Math.round(100 * value) / 100).toFixed(2)}%`;

function shape(mark, xs, ys) {
  const look = `class="${mark.look}" style="--hue:${mark.colour}"`;
  if (mark.shape === "line" && xs.length) return `${PLANE}<path ${look} d="${path(xs, ys)}"/></svg>`;
  const inside = (v) => v >= -0.01 && v <= 100.01;
  const each = (x, i) => {
    if (!inside(x) || (mark.y && !inside(ys[i]))) return "";
    const values = { look, x: percent(x), y: percent(ys[i] ?? 0), rest: percent(100 - x) };
    return mark.shape.replace(/{(\w+)}/g, (_, key) => values[key]);
  };
  return Array.from(xs, each).join("");
}

// Typed arrays keep the loops over a long run quick. JSON writes a gap in a curve as null.
function coordinates(list, log) {
  const values = new Float64Array(list.length);
  for (let i = 0; i < list.length; i++) values[i] = log ? Math.log10(list[i] ?? NaN) : (list[i] ?? NaN);
  return values;
}

// From coordinates to percentages, in place.
function place(values, from, to) {
  for (let i = 0; i < values.length; i++) values[i] = (100 * (values[i] - from)) / (to - from);
  return values;
}

function drawPanel(panel, series) {
  const values = (mark, side) => coordinates(series[mark[side]] ?? [], panel[side].log);
  const data = panel.marks.map((mark) => ({ mark, x: values(mark, "x"), y: values(mark, "y") }));
  const fitted = data.filter(({ mark }) => mark.fit);
  const [across, up] = ["x", "y"].map((side) =>
    limits(
      panel[side],
      fitted.map((entry) => entry[side]),
    ),
  );
  const grid = [
    ...ticks(panel.x, across, 5).map(([at, text]) => {
      const x = percent(at);
      return `<line x1="${x}" x2="${x}" y2="100%"/><text class="across" x="${x}" y="100%" dy="16">${text}</text>`;
    }),
    ...ticks(panel.y, up, 6).map(([at, text]) => {
      const y = percent(100 - at);
      return `<line y1="${y}" y2="${y}" x2="100%"/><text class="up" y="${y}" dx="-6" dy="4">${text}</text>`;
    }),
  ];
  const marks = data.map(({ mark, x, y }) => shape(mark, place(x, ...across), place(y, up[1], up[0])));
  return { limits: [...across, ...up].join(" "), layers: [grid.join(""), ...marks] };
}
