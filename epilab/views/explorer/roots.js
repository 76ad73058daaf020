// Characteristic roots: Newton's method with deflation finds them, and the argument principle
// checks that none was missed. A complex number is [real, imaginary]. A linearisation is
// {n, matrices, delays}, with each matrix flat and by rows, and delays[0] = 0.

// Math.hypot is slow, and needed only where the squares leave the range of floating point.
function hypot(a, b) {
  const square = a * a + b * b;
  return square > 1e-300 && square < 1e300 ? Math.sqrt(square) : Math.hypot(a, b);
}

const modulus = (z) => hypot(z[0], z[1]);

function inverse(a, b) {
  const size = hypot(a, b);
  return [a / size / size, -b / size / size];
}

// The argument of det Delta(z) and its logarithmic derivative, or null exactly at a root.
// Gaussian elimination carries each entry's derivative along with it.
function determinant({ n, matrices, delays, work }, x, y) {
  const { re, im, dre, dim } = work;
  for (let i = 0; i < n * n; i++) ((re[i] = -matrices[0][i]), (im[i] = dre[i] = dim[i] = 0));
  for (let k = 1; k < delays.length; k++) {
    const tau = delays[k],
      size = Math.exp(-x * tau);
    const c = size * Math.cos(y * tau),
      s = -size * Math.sin(y * tau);
    for (let i = 0; i < n * n; i++) {
      const a = matrices[k][i];
      if (a) ((re[i] -= a * c), (im[i] -= a * s), (dre[i] += tau * a * c), (dim[i] += tau * a * s));
    }
  }
  for (let i = 0; i < n * n; i += n + 1) ((re[i] += x), (im[i] += y), (dre[i] += 1));
  let angle = 0,
    u = 0,
    v = 0;
  for (let j = 0; j < n; j++) {
    let best = j,
      most = 0;
    for (let i = j; i < n; i++) {
      const weight = Math.abs(re[i * n + j]) + Math.abs(im[i * n + j]);
      if (!(weight <= most)) ((best = i), (most = weight));
    }
    if (most === 0) return null;
    if (best !== j) {
      angle += Math.PI;
      for (const part of [re, im, dre, dim]) {
        for (let c = j; c < n; c++) {
          const kept = part[j * n + c];
          ((part[j * n + c] = part[best * n + c]), (part[best * n + c] = kept));
        }
      }
    }
    const d = j * n + j,
      [a, b] = inverse(re[d], im[d]);
    const lr = dre[d] * a - dim[d] * b,
      li = dre[d] * b + dim[d] * a;
    ((angle += Math.atan2(im[d], re[d])), (u += lr), (v += li));
    for (let i = j + 1; i < n; i++) {
      const e = i * n + j,
        fr = re[e] * a - im[e] * b,
        fi = re[e] * b + im[e] * a;
      const gr = dre[e] * a - dim[e] * b - fr * lr + fi * li;
      const gi = dre[e] * b + dim[e] * a - fr * li - fi * lr;
      for (let c = 1; c < n - j; c++) {
        const pr = re[d + c],
          pi = im[d + c],
          qr = dre[d + c],
          qi = dim[d + c];
        re[e + c] -= fr * pr - fi * pi;
        im[e + c] -= fr * pi + fi * pr;
        dre[e + c] -= gr * pr - gi * pi + fr * qr - fi * qi;
        dim[e + c] -= gr * pi + gi * pr + fr * qi + fi * qr;
      }
    }
  }
  return { angle, slope: [u, v] };
}

// A bound on |z| for every root with real part above `left`: the Perron root of the entries'
// sizes, approached from above. Unlike a norm it does not depend on the units of the states.
function rootBound({ n, matrices, delays }, left) {
  const sizes = new Float64Array(n * n);
  matrices.forEach((matrix, k) => {
    matrix.forEach((a, i) => (sizes[i] += a ? Math.abs(a) * Math.exp(-left * delays[k]) : 0));
  });
  let vector = Array(n).fill(1),
    bound = Infinity;
  for (let round = 0; round < 25 && bound > 0; round++) {
    const image = vector.map((_, i) => vector.reduce((sum, x, j) => sum + sizes[i * n + j] * x, 0));
    bound = Math.min(bound, Math.max(...image.map((x, i) => x / vector[i])));
    vector = image.map((x, i) => vector[i] * Math.sqrt(x / bound / vector[i] + 1e-3));
  }
  return bound;
}

// How many roots have real part above `left`, from the winding of the determinant round the
// upper half of a box that holds them all. NaN if that takes too long.
function countRoots(linear, left) {
  const far = 1.25 * Math.max(rootBound(linear, left), Math.abs(left));
  const longest = Math.max(...linear.delays);
  if (!(far * longest < 3000)) return NaN;
  let z = [far, 0],
    here = determinant(linear, far, 0),
    winding = 0,
    budget = 20000;
  for (const [axis, goal, stride] of [
    [1, far, far],
    [0, left, far],
    [1, 0, 1 / longest],
  ]) {
    for (let h = far; z[axis] !== goal;) {
      h = Math.min(2 * h, stride, 1 / modulus(here.slope));
      const gap = goal - z[axis],
        next = [...z];
      next[axis] = h < Math.abs(gap) ? z[axis] + h * Math.sign(gap) : goal;
      const there = determinant(linear, next[0], next[1]);
      if (!there || budget-- === 0) return NaN;
      const expected = ((here.slope[1 - axis] + there.slope[1 - axis]) / 2) * (next[axis] - z[axis]);
      const change = there.angle - here.angle,
        turn = change - 2 * Math.PI * Math.round(change / (2 * Math.PI));
      if (Math.abs(turn - expected) < 0.3) ((winding += turn), (z = next), (here = there));
      else h /= 6;
    }
  }
  return Math.round(winding / Math.PI);
}

// Newton's method on the determinant divided by the roots already found (Maehly's deflation).
function newtonRoot(linear, found, [x, y], scale, patience) {
  let step = Infinity;
  for (let round = 0; round < patience && step > 1e-14 * (1e-2 * scale + hypot(x, y)); round++) {
    const value = determinant(linear, x, y);
    if (!value) {
      step = 0;
      break;
    }
    let [u, v] = value.slope;
    for (const root of found) {
      const a = x - root[0],
        b = y - root[1],
        square = a * a + b * b;
      if (square) ((u -= a / square), (v += b / square));
    }
    const [dx, dy] = inverse(u, v);
    ((x -= dx), (y -= dy), (step = hypot(dx, dy)));
  }
  if (!(step <= 1e-7 * (scale + hypot(x, y)))) return null; // rounding keeps a multiple root from settling any further
  return [x, Math.abs(y) < 1e-6 * Math.abs(x) + 1e-9 * scale ? 0 : Math.abs(y)];
}

function keep(found, root) {
  if (root) found.push(root);
  if (root?.[1]) found.push([root[0], -root[1]]);
}

const addRoot = (linear, found, ...search) => keep(found, newtonRoot(linear, found, ...search));

const rightmostFirst = (a, b) => b[0] - a[0] || b[1] - a[1];

function linearisation(n, matrices, delays) {
  const room = () => new Float64Array(n * n);
  return { n, matrices, delays, work: { re: room(), im: room(), dre: room(), dim: room() } };
}

// All the eigenvalues of a flat matrix, or null if the search fails.
function eigenvalues(n, matrix) {
  const linear = linearisation(n, [matrix], [0]),
    scale = rootBound(linear, 0),
    found = [];
  if (scale === 0) return Array(n).fill([0, 0]);
  for (let k = 1; found.length < n && k < 4 * n + 8; k++) {
    addRoot(linear, found, [scale * Math.cos(k), scale * Math.sin(k)], scale, 100 + 40 * n);
  }
  return found.length === n ? found.sort(rightmostFirst) : null;
}

// The longest delay that lies in a feedback loop. If none does, there are only n roots.
function feedbackDelay({ n, matrices, delays }) {
  const reaches = matrices[0].map((_, e) => e % (n + 1) === 0 || matrices.some((matrix) => matrix[e]));
  for (let k = 0; k < n; k++) {
    reaches.forEach((_, e) => (reaches[e] ||= reaches[e - (e % n) + k] && reaches[k * n + (e % n)]));
  }
  const closesLoop = (a, e) => a && reaches[(e % n) * n + Math.floor(e / n)];
  return Math.max(0, ...delays.filter((_, k) => matrices[k].some(closesLoop)));
}

// The rightmost roots, about `wanted` of them, with none missing between, or null if that cannot be
// shown. Even then, one root that `grows` is a verdict.
function leadingRoots(linear, wanted) {
  const { n, matrices } = linear;
  const undelayed = matrices[0].map((_, i) => matrices.reduce((sum, matrix) => sum + matrix[i], 0));
  const longest = feedbackDelay(linear),
    near = eigenvalues(n, undelayed);
  if (longest === 0) return { roots: near };
  const scale = rootBound(linear, 0),
    found = [];
  const nudge = 1e-3 * Math.min(scale, 1 / longest),
    upper = (roots) => (roots ?? []).filter(([, y]) => y >= 0);
  const addNew = (seed) => {
    const root = newtonRoot(linear, [], seed, scale, 40);
    const same = ([x, y]) => hypot(x - root[0], y - root[1]) < 1e-6 * (scale + modulus(root));
    if (root && !found.some(same)) keep(found, root);
  };
  for (const [x, y] of upper(near)) addRoot(linear, found, [x + nudge, y + nudge], scale, 60);
  for (const [x, y] of upper(eigenvalues(n, matrices[0]))) addNew([x + nudge, y + nudge]);
  // The rest lie on chains, about 2 pi / delay apart. Newton's method walks straight to a chain from
  // its left, where the exponential rules.
  let k = 0,
    left = 0,
    best = null;
  for (const reach of [wanted + 2, 4 * wanted, Math.min(600, 8 * wanted + (scale * longest) / 2)]) {
    for (; k < reach; k++) {
      const y = (2.5 * k + 0.6) / longest;
      while (left * longest > -60 && !(determinant(linear, left, y)?.slope[0] < -0.7 * longest))
        left -= 0.7 / longest;
      addNew([left, y]);
      if (k >= wanted + 2)
        addRoot(linear, found, [-(k % 3) / longest, (y * (k - wanted - 1)) / k / 2], scale, 30);
    }
    const checked = checkedRoots(linear, found.sort(rightmostFirst), wanted, longest, scale);
    if (checked?.length > (best?.length ?? 0)) best = checked;
    if (best && (k > wanted + 2 || 2 * best.length >= wanted)) break;
  }
  return { roots: best, grows: found.some(([x]) => x > 1e-6 * scale) };
}

// The most roots from the top of the list that are all there are to the right of some line.
function checkedRoots(linear, found, wanted, longest, scale) {
  for (const size of new Set([wanted, Math.ceil(wanted / 2), Math.min(linear.n, wanted), 1])) {
    let k = Math.min(size, found.length);
    // The line must not pass through a root.
    while (k < found.length && found[k - 1][0] - found[k][0] < 1e-6 * (scale + modulus(found[k]))) k++;
    if (k === 0) return null;
    const edge = found[k - 1][0],
      gap = edge - (found[k]?.[0] ?? -Infinity);
    if (countRoots(linear, edge - Math.min(gap / 2, 0.5 / longest)) === k) return found.slice(0, k);
  }
  return null;
}
