// Equilibria by Newton's method from many fixed starts, their stability, and R0.

const range = (n) => Array.from({ length: n }, (_, i) => i);
const dot = (a, b) => a.reduce((sum, v, i) => sum + v * b[i], 0);
const PRIMES = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43];
// Evenly spread numbers in (0, 1), so that a setting always gives the same frame.
const spread = (k, i) => ((k + 1) * Math.sqrt(PRIMES[i % 14] * (1 + Math.floor(i / 14) * 0.37)) + 0.5) % 1;

// Gauss-Jordan elimination on the first n columns, in place. Gives each column's pivot row, or null.
function eliminate(rows, n, tolerance) {
  const pivots = [];
  for (let j = 0; j < n; j++) {
    let pivot = null,
      most = tolerance;
    for (const row of rows) {
      if (Math.abs(row[j]) > most && !pivots.includes(row)) ((pivot = row), (most = Math.abs(row[j])));
    }
    pivots.push(pivot);
    if (!pivot) continue;
    const lead = pivot[j];
    for (let c = 0; c < pivot.length; c++) pivot[c] /= lead;
    for (const row of rows) {
      const factor = row === pivot ? 0 : row[j];
      if (factor) for (let c = 0; c < row.length; c++) row[c] -= factor * pivot[c];
    }
  }
  return pivots;
}

// Solves rows of [coefficients, right side], leaving at zero any unknown that they do not fix.
function solveRows(rows, n, tolerance = 1e-14) {
  for (const row of rows) {
    let size = 0;
    for (let j = 0; j < n; j++) size = Math.max(size, Math.abs(row[j]));
    for (let j = 0; size && j <= n; j++) row[j] /= size;
  }
  const pivots = eliminate(rows, n, tolerance);
  return { solution: pivots.map((row) => row?.[n] ?? 0), singular: pivots.includes(null) };
}

// The equations of an equilibrium: every rate is zero, and every conserved total has its first value.
class Balance {
  constructor(system, data, p, start) {
    Object.assign(this, { system, data, p, start, n: start.length, scales: data.scales });
    this.delays = [0, ...system.delays([], p)];
    this.weights = this.conserved();
    const held = this.call("transit", system.history(start, p, [], 0));
    this.totals = this.weights.map((w) => dot(w, start) + dot(w, held));
  }

  steady(x) {
    const all = [];
    for (let k = 0; k < this.delays.length; k++) for (const v of x) all.push(v);
    return all;
  }

  flags(x) {
    return this.system.strict.length ? trueFlags(this.system, this.steady(x), this.p, 0) : [];
  }

  call(name, x, flags = this.flags(x)) {
    return this.system[name](this.steady(x), this.p, flags, 0);
  }

  matrices(x, flags) {
    const flat = this.call("jacobians", x, flags),
      size = this.n ** 2;
    return this.delays.map((_, k) => flat.slice(k * size, (k + 1) * size));
  }

  // Weights w with w . f = 0 everywhere: the null space of f sampled at all magnitudes.
  conserved() {
    const { n } = this,
      samples = [],
      units = Array(n).fill(0);
    for (let k = 0; k < 3 * n + 24; k++) {
      const x = this.scales.map((size, i) => size * 10 ** (8 * spread(k, n) + 2 * spread(k, i) - 5));
      const sizes = this.call("sizes", x),
        largest = Math.max(...sizes),
        f = this.call("f", x);
      if (!f.every(Number.isFinite) || !(largest > 0 && largest < Infinity)) continue;
      samples.push(f.map((v) => v / largest));
      sizes.forEach((size, i) => (units[i] = Math.max(units[i], size / largest)));
    }
    if (samples.length <= n) return [];
    const pivots = eliminate(
      samples.map((f) => f.map((v, i) => v / (units[i] || 1))),
      n,
      1e-12,
    );
    const weight = (i, j) => (i === j ? 1 : Math.abs(pivots[i]?.[j]) > 1e-9 ? -pivots[i][j] : 0);
    return range(n)
      .filter((j) => !pivots[j])
      .map((j) => units.map((unit, i) => weight(i, j) / (unit || 1)));
  }

  // The rows [Jacobian, residual], with each state in its own unit, and how far x is from solving them.
  rows(x, units) {
    const { system, p, n, delays } = this,
      flags = this.flags(x),
      all = this.steady(x);
    const flat = system.jacobians(all, p, flags, 0),
      sizes = system.sizes(all, p, flags, 0),
      f = system.f(all, p, flags, 0);
    // The derivative of rate i in state j, summed over the delays. If `late`, each is weighted by its delay.
    const slope = (i, j, late) => {
      let sum = 0;
      for (let k = 0; k < delays.length; k++) sum += (late ? delays[k] : 1) * flat[(k * n + i) * n + j];
      return Number.isFinite(sum) ? sum : 0;
    };
    const rows = [];
    for (let i = 0; i < n; i++) {
      const row = (rows[i] = []);
      for (let j = 0; j <= n; j++) row.push(j < n ? slope(i, j, false) : f[i]);
    }
    this.weights.forEach((w, k) => {
      const excess = dot(w, x) + dot(w, system.transit(all, p, flags, 0)) - this.totals[k];
      rows.push([...w.map((v, j) => w.reduce((sum, u, i) => sum + u * slope(i, j, true), v)), excess]);
    });
    let imbalance = 0;
    rows.forEach((row, i) => {
      let size = sizes[i] ?? 0;
      for (let j = 0; j < n; j++) ((size += Math.abs(row[j] * x[j])), (row[j] *= units[j]));
      if (row[n] !== 0) imbalance = Math.max(imbalance, Math.abs(row[n]) / size);
    });
    return { rows, imbalance };
  }

  // A step may take a state down to the fraction `least` of itself, but never below zero.
  // Nothing comes of a search that runs into one of the `known` points.
  newton(guess, least = 0, known = []) {
    const { n, scales } = this,
      signed = this.data.allowNegative;
    let x = guess;
    for (let round = 0; round < 60; round++) {
      const units = x.map((v, i) => Math.abs(v) + 1e-3 * scales[i]),
        { rows, imbalance } = this.rows(x, units);
      if (imbalance < 1e-14 || Number.isNaN(imbalance)) break;
      const step = solveRows(rows, n).solution,
        before = x;
      x = x.map((v, i) => Math.max(v - step[i] * units[i], signed ? -Infinity : least * v));
      if (known.some((y) => this.distance(x, y) < 1e-6)) return undefined;
      if (x.every((v, i) => Math.abs(v - before[i]) < 1e-12 * units[i])) break;
    }
    const snapped = x.map((v, i) => (Math.abs(v) < 1e-9 * scales[i] ? 0 : v));
    return [snapped, x].find(
      (point) => point.every(Number.isFinite) && this.rows(point, scales).imbalance < 1e-10,
    );
  }

  distance(x, y) {
    const apart = (v, i) => Math.abs(v - y[i]) / (Math.abs(v) + 1e-2 * this.scales[i]);
    return x.reduce((most, v, i) => Math.max(most, apart(v, i)), 0);
  }

  singular(x) {
    return solveRows(
      this.rows(
        x,
        x.map((v, i) => Math.abs(v) + this.scales[i]),
      ).rows,
      this.n,
      1e-9,
    ).singular;
  }

  // Whether other equilibria lie right beside x.
  inContinuum(x) {
    if (!this.singular(x)) return false;
    const units = x.map((v, i) => Math.abs(v) + this.scales[i]);
    const nudges = [...range(this.n).map((j) => x.map((_, i) => +(i === j))), x.map((v) => +(v !== 0))];
    return nudges.some((nudge) => {
      const other = this.newton(x.map((v, i) => v + 0.02 * units[i] * nudge[i]));
      const gap = other ? Math.max(...x.map((v, i) => Math.abs(v - other[i]) / units[i])) : 0;
      return gap > 0.002 && gap < 0.5;
    });
  }

  search(hints) {
    const { n, data } = this,
      points = [],
      continua = [];
    const scattered = range(48).map((k) =>
      this.scales.map((size, i) => {
        const absent =
          k % 3 === 0 && (k % 2 && data.infected.length ? data.infected.includes(i) : spread(k, n + i) < 0.5);
        const sign = data.allowNegative && spread(k, 2 * n + i) < 0.5 ? -1 : 1;
        return absent ? 0 : sign * size * 10 ** ((k < 24 ? 2.5 : 6) * (spread(k, i) - 0.6));
      }),
    );
    const within = (x) => continua.some((y) => y.every((v, i) => v !== 0 || x[i] === 0) && this.singular(x));
    [Array(n).fill(0), ...hints, ...scattered].forEach((guess, k) => {
      const x = this.newton(guess, k % 2 ? 0.1 : 0, points);
      if (!x || points.some((y) => this.distance(x, y) < 1e-5) || within(x)) return;
      (this.inContinuum(x) ? continua : points).push(x);
    });
    // The order of epilab.equilibria: most zeros first, then by the states that mark disease.
    const present = (x) => x.filter(Boolean).length,
      living = points.filter(present);
    const rank = (j) => 2 * living.every((x) => x[j]) + !data.states[j].startsWith("I");
    const order = range(n).sort((i, j) => rank(i) - rank(j));
    const gap = (x, y) =>
      order.map((j) => x[j] - y[j]).find((d, k) => Math.abs(d) > 1e-9 * Math.abs(x[order[k]]));
    return {
      points: points.filter((x) => !within(x)).sort((x, y) => present(x) - present(y) || (gap(x, y) ?? 0)),
      continua,
    };
  }

  // Whether x lies on a switch whose two sides differ there.
  onSwitch(x) {
    const flags = this.flags(x),
      near = (by) => x.map((v, i) => v + by * (Math.abs(v) || this.scales[i]));
    const look = (side) => [...this.call("jacobians", x, side), ...this.call("f", x, side)];
    const here = look(flags),
      sides = range(2 * this.n).map((k) =>
        this.flags(x.map((v, i) => (i === k >> 1 ? near(k % 2 ? 1e-10 : -1e-10)[i] : v))),
      );
    const differs = (side) => look(side).some((v, i) => Math.abs(v - here[i]) > 1e-9 * Math.abs(v));
    return sides.some((side) => String(side) !== String(flags) && differs(side));
  }

  // The kind of an equilibrium, its verdict and its roots, less the zero of each conserved total.
  judge(x, wanted) {
    const undecided = (kind, roots) => ({ kind, verdict: "undecided", roots });
    const matrices = this.matrices(x),
      { n, delays } = this,
      totals = this.weights.length;
    if (!matrices.flat().every(Number.isFinite)) return undecided("not differentiable");
    if (this.system.strict.length && this.onSwitch(x)) return undecided("on a switch");
    const linear = linearisation(n, matrices, delays),
      { roots: found, grows } = leadingRoots(linear, wanted + totals);
    if (!found)
      return grows ? { kind: "unstable", verdict: "unstable" } : undecided("stability not determined");
    const noise = 1e-12 * rootBound(linear, 0),
      zeros = [...found].sort((a, b) => modulus(a) - modulus(b));
    const spare = zeros.slice(0, totals).filter((z) => modulus(z) <= 1e6 * noise);
    const roots = found
      .filter((z) => !spare.includes(z))
      .map(([re, im]) => [Math.abs(re) <= noise + 1e-11 * Math.abs(im) ? 0 : re, im]);
    if (!roots.length) return undecided(n > totals ? "stability not determined" : "non-hyperbolic");
    const [re, im] = roots[0],
      shape = im ? "focus" : "node";
    if (re === 0) return undecided("non-hyperbolic", roots);
    if (re < 0) return { kind: `stable ${shape}`, verdict: "stable", roots };
    const late = feedbackDelay(linear) > 0,
      mixed = late ? !im : roots.at(-1)[0] < 0;
    return { kind: `unstable ${mixed ? `saddle${im ? " focus" : ""}` : shape}`, verdict: "unstable", roots };
  }

  // The state that r0 takes: the start before anyone was infected if that is at rest, and otherwise the
  // disease-free equilibrium that is stable while there is no disease.
  diseaseFree(points, continua) {
    const {
        start,
        n,
        data: { infected },
      } = this,
      healthy = range(n).filter((i) => !infected.includes(i));
    const isFree = (x) => x && infected.every((i) => x[i] === 0);
    const whole = (x) => this.matrices(x).reduce((sum, matrix) => sum.map((v, i) => v + matrix[i]));
    if (this.weights.length || continua.some(isFree)) {
      const x = start.map((v, i) => (infected.includes(i) ? 0 : v)),
        J = whole(x);
      const share = x.map((v, i) => (infected.reduce((sum, j) => sum + J[i * n + j], 0) < 0 ? v : 0));
      const W = this.weights.length
        ? this.weights
        : share.filter(Boolean).length === 1
          ? [x.map(() => 1)]
          : [];
      const rows = W.map((w) => [
        ...W.map((u) =>
          dot(
            w,
            u.map((v, i) => v * share[i]),
          ),
        ),
        dot(w, start) - dot(w, x),
      ]);
      const z = solveRows(rows, W.length).solution;
      const before = x.map(
        (v, i) =>
          v +
          share[i] *
            dot(
              z,
              W.map((w) => w[i]),
            ),
      );
      const plain = Object.assign(Object.create(this), { totals: this.weights.map((w) => dot(w, start)) });
      const rest = plain.newton(before);
      if (isFree(rest)) return rest;
    }
    const sum = (x) => x.reduce((a, b) => a + b),
      stable = (x) => {
        const J = whole(x),
          rates = eigenvalues(
            healthy.length,
            healthy.flatMap((i) => healthy.map((j) => J[i * n + j])),
          );
        return !healthy.length || rates?.[0][0] <= 1e-10 * Math.max(...J.map(Math.abs));
      };
    const free = points
      .filter(isFree)
      .sort((x, y) => x.filter(Boolean).length - y.filter(Boolean).length || sum(x) - sum(y));
    return free.findLast(stable) ?? free.at(-1);
  }

  // The spectral radius of the next-generation matrix at x, or null if that is no threshold.
  reproduction(x, flags) {
    const {
        n,
        data: { infected },
      } = this,
      k = infected.length,
      matrices = this.matrices(x, flags);
    const F = this.call("infections", x, flags);
    const V = F.map(
      (v, e) =>
        v - matrices.reduce((sum, A) => sum + A[infected[Math.floor(e / k)] * n + infected[e % k]], 0),
    ).map((v, e) => (Math.abs(v) < 1e-13 * Math.abs(F[e]) ? 0 : v));
    if (!V.every((v, e) => F[e] >= 0 && Number.isFinite(v) && (e % (k + 1) === 0 || v <= 0))) return null;
    const rates = eigenvalues(k, V);
    if (!(rates?.at(-1)[0] > 1e-13 * rates?.[0][0])) return null;
    const part = (matrix, i) => matrix.slice(i * k, (i + 1) * k);
    const solved = eliminate(
      range(k).map((i) => [...part(V, i), ...part(F, i)]),
      k,
      0,
    );
    const generations = eigenvalues(
      k,
      solved.flatMap((row) => row.slice(k)),
    );
    return generations && Math.max(...generations.map(modulus));
  }
}
