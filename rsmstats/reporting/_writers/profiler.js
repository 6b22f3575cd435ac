// The live profiler. Users' text reaches the page only through textContent and setAttribute.
"use strict";
(() => {
  const SVG = "http://www.w3.org/2000/svg";
  const HEIGHT = 104, LEFT = 46, RIGHT = 10, TOP = 16, BOTTOM = 18, STEPS = 40;
  const DRAWS = 16384; // enough for whole percents
  const AVERAGE = -1;
  const EDGE = 1e-6; // a point this near to the region's edge counts as on it

  // ---- The model. A point holds a number for each control; for levels, their position.

  const dot = (a, b) => a.reduce((sum, value, j) => sum + value * b[j], 0);
  const coded = (x, [low, high]) => (2 * x - low - high) / (high - low);
  const clamp = (x, low, high) => Math.min(Math.max(x, low), high);
  const nearest = (values, x) =>
    values.reduce((best, v, j) => (Math.abs(v - x) < Math.abs(values[best] - x) ? j : best), 0);

  function tableRows(table, controls, point) {
    let rows = [0];
    for (const j of table.controls) {
      const { values, levels } = controls[j];
      const picks = !levels ? [nearest(values, point[j])]
        : point[j] === AVERAGE ? values.map((_, k) => k) : [point[j]];
      rows = rows.flatMap((row) => picks.map((pick) => row * values.length + pick));
    }
    return rows.map((row) => table.rows[row]);
  }

  function modelRow(response, controls, point) {
    const row = response.monomials.map((picks) =>
      picks.reduce((product, j) => product * coded(point[j], response.coding[j]), 1));
    for (const table of response.tables) {
      const rows = tableRows(table, controls, point);
      rows[0].forEach((_, k) => {
        row[table.first + k] *= rows.reduce((sum, each) => sum + each[k], 0) / rows.length;
      });
    }
    return row;
  }

  const form = (matrix, row) => dot(row, matrix.map((line) => dot(line, row)));
  const total = (values) => values.reduce((a, b) => a + b, 0);

  // The least degrees of freedom that any point can have, over those that this one has.
  function scarcity({ parts, cellDf, dfBase, dfForms, dfRun, dfTotal, dfLeast }, row, newRun) {
    if (dfBase) {
      const pieces = dfForms.map((matrix, j) => form(matrix, row) + (newRun ? dfRun[j] : 0));
      return dfLeast * dot(pieces, pieces) / ((form(dfBase, row) + (newRun ? dfTotal : 0)) ** 2 || 1);
    }
    const shares = parts.map((part) => dot(part, row) ** 2), sum = total(shares) || 1;
    return Math.min(...cellDf) * total(shares.map((share, j) => (share / sum) ** 2 / cellDf[j]));
  }

  function tQuantile(response, row, newRun) {
    const { t } = response;
    if (t.length === 1) return t[0];
    const at = clamp(scarcity(response, row, newRun), 0, 1) * (t.length - 1);
    const below = Math.min(Math.floor(at), t.length - 2);
    return t[below] + (at - below) * (t[below + 1] - t[below]);
  }

  // The normal distribution function, by its power series.
  function ndtr(z) {
    if (Math.abs(z) > 8) return z > 0 ? 1 : 0;
    let sum = 0;
    for (let term = z, k = 3; sum + term !== sum; k += 2) [sum, term] = [sum + term, (term * z * z) / k];
    return 0.5 + (sum * Math.exp((-z * z) / 2)) / Math.sqrt(2 * Math.PI);
  }

  const STEP = {
    affine: (z, a, b) => a * z + b,
    power: (z, a) => (z < 0 ? -1 : 1) * Math.abs(z) ** a,
    exp: Math.exp, log: Math.log, sin: Math.sin, sinh: Math.sinh, tanh: Math.tanh, ndtr,
  };

  // From the linear predictor to the response, through a link or a back-transform.
  const ownUnits = ({ inverse }, linear) => inverse.reduce((z, [kind, a, b, low, high]) =>
    STEP[kind](clamp(z, low ?? -Infinity, high ?? Infinity), a, b), linear);

  function predict(response, controls, point) {
    const row = modelRow(response, controls, point);
    const linear = dot(row, response.beta), mean = ownUnits(response, linear);
    if (!response.cov) return { mean };
    const variance = Math.max(form(response.cov, row), 0);
    const around = (v, newRun) => [-1, 1]
      .map((side) => ownUnits(response, linear + side * tQuantile(response, row, newRun) * Math.sqrt(v)))
      .sort((a, b) => a - b);
    return { mean, ci: around(variance, false), pi: "noise" in response ? around(variance + response.noise, true) : null };
  }

  // ---- Goals and limits, as nested lists that each hold an operation and then its arguments.

  const OPERATION = {
    sum: (...parts) => total(parts),
    product: (...parts) => parts.reduce((a, b) => a * b, 1),
    power: (base, power) => (Number.isInteger(power) ? base : Math.max(base, 0)) ** power,
    log: (u) => Math.log(Math.max(u, 0)),
    min: Math.min, max: Math.max, abs: Math.abs, exp: Math.exp, sin: Math.sin, cos: Math.cos, tanh: Math.tanh,
  };

  // `linear` holds each response's linear predictor.
  function evaluate(tree, responses, linear, point) {
    if (typeof tree === "number") return tree;
    const [kind, j] = tree;
    if (kind === "control") return point[j];
    if (kind === "linear") return linear[j];
    if (kind === "response") return ownUnits(responses[j], linear[j]);
    if (kind === "level") return tree.includes(point[j], 2) ? -1 : 1;
    return OPERATION[kind](...tree.slice(1).map((part) => evaluate(part, responses, linear, point)));
  }

  // ---- The probability that a new run meets a design space's limits, counted over fixed draws.

  function cholesky(matrix) {
    const root = matrix.map((line) => line.map(() => 0));
    matrix.forEach((line, i) => line.slice(0, i + 1).forEach((value, j) => {
      const rest = value - dot(root[i], root[j]);
      root[i][j] = i === j ? Math.sqrt(Math.max(rest, 0)) : root[j][j] > 0 ? rest / root[j][j] : 0;
    }));
    return root;
  }

  // Box and Muller's transform of Park and Miller's generator.
  function normalDraws(width) {
    let state = 20240229;
    const uniform = () => (state = (state * 48271) % 2147483647) / 2147483647;
    const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
    return Array.from({ length: DRAWS }, () => Array.from({ length: width }, normal));
  }

  function probability({ space, controls, responses }, draws, point) {
    const models = space.responses.map((i) => responses[i]);
    const means = (x) => models.map((model) => dot(modelRow(model, controls, x), model.beta));
    const rows = models.map((own) => models.flatMap((model) =>
      (model === own ? modelRow(model, controls, point) : model.beta.map(() => 0))));
    const root = cholesky(rows.map((a, i) => {
      const product = space.cov.map((line) => dot(line, a));
      return rows.map((b, j) => dot(product, b) + space.runCov[i][j]);
    }));
    const steady = space.controlSd.some(Boolean) ? null : means(point);
    const met = draws.filter((z, n) => {
      const x = [...point], shrink = space.shrink[n % space.shrink.length];
      space.factors.forEach((j, k) => { x[j] += space.controlSd[k] * z[models.length + k]; });
      const y = steady ?? means(x), errors = root.map((line) => dot(line, z));
      if (space.limits.length) {
        const linear = [];
        space.responses.forEach((i, k) => { linear[i] = y[k] + errors[k] / shrink[0]; });
        return space.limits.every((limit) => evaluate(limit, responses, linear, x) <= 0);
      }
      const settings = space.factors.map((j) => x[j]);
      return space.onResponses.every((weights, j) => {
        const value = dot(weights, y) + dot(space.onFactors[j], settings) + dot(weights, errors) / shrink[j];
        return space.low[j] <= value && value <= space.high[j];
      });
    });
    return met.length / draws.length;
  }

  // In a mixture the other components share what is left, in proportion to their excess over their
  // lower bounds. What would pass an upper bound goes to those that still have room.
  function moved({ mixtures, controls }, point, j, value) {
    const next = point.map((x, k) => (k === j ? value : x));
    const mixture = mixtures.find(({ parts }) => parts.includes(j));
    if (!mixture) return next;
    const rest = mixture.parts.filter((k) => k !== j);
    const low = rest.map((k) => controls[k].low), high = rest.map((k) => controls[k].high);
    const left = clamp(mixture.total - value, total(low), total(high));
    const spread = (amount, weights) => weights.map((w) =>
      amount * (total(weights) > 1e-12 * mixture.total ? w / total(weights) : 1 / rest.length));
    const shares = spread(left - total(low), rest.map((k, i) => Math.max(point[k] - low[i], 0)));
    const capped = shares.map((share, i) => Math.min(low[i] + share, high[i]));
    const extra = spread(left - total(capped), capped.map((x, i) => high[i] - x));
    rest.forEach((k, i) => { next[k] = capped[i] + extra[i]; });
    next[j] = mixture.total - left;
    return next;
  }

  // Each cut takes the factors, which are the first controls, in a coding of its own.
  function withinCut(cut, point) {
    const z = cut.offset.map((offset, k) => cut.matrix.reduce((sum, row, j) => sum + point[j] * row[k], offset));
    if (cut.normal) return dot(cut.normal, z) <= cut.bound + EDGE;
    if (cut.radius) return Math.sqrt(dot(z, z)) <= cut.radius * (1 + EDGE);
    const terms = cut.exponents.map((powers) => powers.reduce((all, power, k) => all * z[k] ** power, 1));
    const scores = cut.root[0].map((_, k) => terms.reduce((sum, term, p) => sum + term * cut.root[p][k], 0));
    return dot(scores, scores) <= cut.most * (1 + 10 * EDGE);
  }

  function isInside({ controls, cuts, levelRanges }, point) {
    const wasRun = ({ control, level, factor, low, high }) => point[control] !== level
      || Math.abs(point[factor] - clamp(point[factor], low, high)) <= EDGE * (controls[factor].high - controls[factor].low);
    const inRange = ({ levels, low, high }, j) => levels || Math.abs(coded(point[j], [low, high])) <= 1 + EDGE;
    return controls.every(inRange) && levelRanges.every(wasRun) && cuts.every((cut) => withinCut(cut, point));
  }

  // ---- Numbers as text.

  const decimalsFor = (span, digits) => clamp(digits - 1 - Math.floor(Math.log10(span)), 0, 100);
  const fixed = (x, decimals) => (Number.isFinite(x) ? x.toFixed(decimals) : "unbounded").replace(/^-(?=[0.]*$)/, "");
  const short = (x) => String(Number(x.toPrecision(10)));
  const cut = (text, room) => (text.length <= room ? text : room >= 2 ? `${text.slice(0, room - 1)}\u2026` : "");

  function ticks(low, high, most) {
    const unit = 10 ** Math.floor(Math.log10((high - low) / most));
    const step = unit * [1, 2, 2.5, 5, 10].find((s) => (high - low) / (s * unit) <= most * 1.001);
    const first = Math.ceil(low / step - 1e-9), count = Math.floor(high / step + 1e-9) - first + 1;
    return Array.from({ length: count }, (_, k) => (first + k) * step);
  }

  // ---- The page.

  function add(parent, tag, attributes = {}, text = "") {
    const drawn = tag === "svg" || parent.namespaceURI === SVG;
    const node = drawn ? document.createElementNS(SVG, tag) : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return parent.appendChild(node);
  }

  function readout(root, data) {
    const table = add(add(root, "div", { class: "readout" }), "table");
    const head = add(add(table, "thead"), "tr");
    const titles = ["response", "predicted", `${data.level} interval for the ${data.centre}`, `${data.level} interval for a new run`, ""];
    for (const title of titles) add(head, "th", { scope: "col" }, title);
    const body = add(table, "tbody");
    const rows = data.responses.map((response) => {
      const row = add(body, "tr");
      add(row, "th", { scope: "row" }, response.name);
      return ["mean", "ci", "pi", "status"].map((kind) => add(row, "td", { class: kind }));
    });
    return (point) => data.responses.forEach((response, i) => {
      const { mean, ci, pi } = predict(response, data.controls, point);
      // Digits follow the margin of error, where there is one.
      const span = response.observed[1] - response.observed[0], margin = ci ? (ci[1] - ci[0]) / 2 : 0;
      const decimals = margin > 1e-9 * span && margin < Infinity ? decimalsFor(margin, 2) : decimalsFor(span, 5);
      const range = (pair) => (pair ? pair.map((x) => fixed(x, decimals)).join(" to ") : "not available");
      const [meanCell, ciCell, piCell, status] = rows[i];
      meanCell.textContent = fixed(mean, decimals);
      ciCell.textContent = range(ci);
      piCell.textContent = range(pi);
      for (const [cell, value] of [[meanCell, mean], [ciCell, ci], [piCell, pi]]) {
        cell.dataset.value = JSON.stringify(value ?? null);
      }
      judge(status, response.limits, mean, 1e-5 * span);
    });
  }

  function chanceLine(root, data) {
    if (!data.space) return () => {};
    const { responses, factors, level } = data.space;
    const draws = normalDraws(responses.length + factors.length);
    const line = add(root.querySelector(".readout"), "p", { class: "chance", role: "status" });
    return (point) => {
      const value = probability(data, draws, point), whole = Math.round(100 * value);
      const words = whole > 99 ? "over 99%" : whole < 1 ? "under 1%" : `about ${whole}%`;
      line.textContent = `The probability that a new run here meets every limit on the responses is ${words}.`;
      line.dataset.value = value;
      line.classList.toggle("broken", value < level);
    };
  }

  // The goal, and the limits that no row of the table shows.
  function limitsLine(root, { goal, limits, responses, controls }) {
    if (!goal && !limits.length) return () => {};
    const line = add(root.querySelector(".readout"), "p", { class: "limits", role: "status" });
    return (point) => {
      const linear = responses.map((each) => dot(modelRow(each, controls, point), each.beta));
      const value = (tree) => evaluate(tree, responses, linear, point);
      const broken = limits.filter(({ excess }) => !(value(excess) <= 0)).map(({ label }) => label);
      const reached = goal && value(goal.value);
      line.textContent = [
        goal ? `${goal.label} is ${Number.isFinite(reached) ? Number(reached.toPrecision(5)) : "undefined"}.` : "",
        broken.length ? `These settings break ${broken.join("; ")}.`
          : limits.length ? `These settings meet ${limits.map(({ label }) => label).join("; ")}.` : "",
      ].join(" ").trim();
      line.dataset.value = JSON.stringify({ goal: reached, broken: broken.length });
      line.classList.toggle("broken", broken.length > 0);
    };
  }

  function judge(cell, limits, mean, tolerance) {
    const broken = Object.entries(limits).find(([sense, bound]) =>
      (sense !== ">=" && mean > bound + tolerance) || (sense !== "<=" && mean < bound - tolerance));
    cell.classList.toggle("broken", Boolean(broken));
    cell.textContent = broken ? `${mean > broken[1] ? "above" : "below"} ${short(broken[1])}`
      : Object.keys(limits).length ? "within limits" : "";
  }

  function levelInput(card, control, change) {
    const menu = add(card, "select", { "aria-label": control.name });
    add(menu, "option", { value: AVERAGE }, "average");
    control.values.forEach((level, k) => add(menu, "option", { value: k }, level));
    menu.addEventListener("change", () => change(Number(menu.value)));
    return (value) => { menu.value = value; };
  }

  function numberInput(card, control, change) {
    const { name, start, values } = control;
    const low = Math.min(control.low, start), high = Math.max(control.high, start);
    const decimals = decimalsFor(high - low, 4), limits = { min: low, max: high, step: "any" };
    const box = add(card, "input", { type: "number", "aria-label": `${name}, typed`, ...limits });
    const slider = add(card, "input", { type: "range", "aria-label": name, ...limits });
    const allowed = (x) => (values ? values[nearest(values, x)] : clamp(x, low, high));
    box.style.width = `${Math.max(...[low, high].map((x) => fixed(x, decimals + 1).length), 5) + 1.5}ch`;
    let current = start, keyed = false;
    slider.addEventListener("input", () => {
      // Rounding keeps the setting that is shown and the one that is used the same.
      const x = Number(Number(slider.value).toFixed(decimals));
      // An arrow key may move less than half the way to the next tabulated value.
      const stuck = values && allowed(x) === current && Math.abs(x - current) > 0;
      const next = stuck && keyed ? values[values.indexOf(current) + Math.sign(x - current)] : x;
      change(allowed(next ?? x));
    });
    slider.addEventListener("keydown", () => { keyed = true; });
    slider.addEventListener("pointerdown", () => { keyed = false; });
    box.addEventListener("change", () => change(box.value === "" ? current : allowed(Number(box.value))));
    return (value) => {
      current = slider.value = value;
      box.value = short(Number(value.toFixed(decimals + (value === start ? 1 : 3))));
    };
  }

  function trace(data, response, point, j) {
    const { levels, values, start, ...control } = data.controls[j];
    const low = Math.min(control.low, start), high = Math.max(control.high, start);
    let xs = Array.from({ length: STEPS + 1 }, (_, k) => low + ((high - low) * k) / STEPS);
    if (values) xs = levels ? values.map((_, k) => k) : xs.map((x) => values[nearest(values, x)]);
    return xs.map((x) => {
      const there = moved(data, point, j, x);
      return { x: there[j], inside: isInside(data, there), ...predict(response, data.controls, there) };
    });
  }

  // One scale a response, wide enough for the runs, so that it seldom jumps as sliders move.
  function scaleFor(response, traces) {
    const all = traces.flat().flatMap((p) => p.ci ?? [p.mean]).concat(response.observed);
    // A back-transform can run off to infinity, which would flatten all the rest.
    const [least, most] = response.observed, reach = response.inverse.length ? 3 * (most - least) : Infinity;
    const low = Math.max(Math.min(...all), least - reach), high = Math.min(Math.max(...all), most + reach);
    return [low - 0.04 * (high - low), high + 0.04 * (high - low)];
  }

  function draw(svg, control, response, points, [bottom, top], here) {
    const width = Math.max(svg.parentNode.clientWidth, 150);
    const [from, to] = control.levels ? [-0.5, points.length - 0.5] : [points[0].x, points.at(-1).x];
    const X = (x) => (LEFT + ((x - from) / (to - from)) * (width - LEFT - RIGHT)).toFixed(1);
    const Y = (y) => (TOP + ((top - clamp(y, bottom, top)) / (top - bottom)) * (HEIGHT - TOP - BOTTOM)).toFixed(1);
    const path = (kind, pairs) =>
      add(svg, "polyline", { class: kind, points: pairs.map(([x, y]) => `${X(x)},${Y(y)}`).join(" ") });
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${width} ${HEIGHT}`);
    add(svg, "text", { x: LEFT, y: 11, class: "name" }, cut(response.name, (width - LEFT) / 7));
    for (const y of ticks(bottom, top, 4)) {
      path("grid", [[from, y], [to, y]]);
      const size = short(y).length > 6 ? { textLength: LEFT - 6, lengthAdjust: "spacingAndGlyphs" } : {};
      add(svg, "text", { x: LEFT - 4, y: Y(y), dy: "0.32em", "text-anchor": "end", ...size }, short(y));
    }
    const marks = control.levels ? levelMarks(control.values, width) : numberMarks(from, to, width);
    for (const [x, text] of marks) {
      const anchor = Number(X(x)) + 3.4 * text.length > width ? "end" : "middle";
      add(svg, "text", { x: X(x), y: HEIGHT - 5, "text-anchor": anchor }, text);
    }
    if (control.levels) {
      for (const p of points) {
        if (p.ci) path("whisker", p.ci.map((y) => [p.x, y]));
        add(svg, "circle", { class: "level", cx: X(p.x), cy: Y(p.mean), r: 3 });
      }
    } else {
      const side = (k) => points.map((p) => [p.x, p.ci[k]]);
      if (points[0].ci) path("band", [...side(0), ...side(1).reverse()]);
      path("beyond", points.map((p) => [p.x, p.mean]));
      // A trace may leave the region and enter it again.
      const stretches = [[]];
      for (const p of points) p.inside ? stretches.at(-1).push([p.x, p.mean]) : stretches.push([]);
      for (const stretch of stretches) if (stretch.length) path("mean", stretch);
    }
    for (const y of Object.values(response.limits)) {
      if (bottom < y && y < top) path("limit", [[from, y], [to, y]]);
    }
    path("axis", [[from, bottom], [to, bottom]]);
    if (!control.levels || here.x !== AVERAGE) {
      add(svg, "circle", { class: "here", cx: X(here.x), cy: Y(here.mean), r: 3.5 });
    }
  }

  function numberMarks(from, to, width) {
    const longest = Math.max(...ticks(from, to, 4).map((x) => short(x).length));
    const most = clamp(Math.floor((width - LEFT - RIGHT) / (7 * longest + 18)), 2, 5);
    return ticks(from, to, most).map((x) => [x, short(x)]);
  }

  function levelMarks(levels, width) {
    return levels.map((text, k) => [k, cut(text, (width - LEFT - RIGHT) / levels.length / 6.5)]);
  }

  function build(figure) {
    const root = figure.querySelector("div");
    const data = JSON.parse(figure.querySelector("script").textContent);
    const starts = () => data.controls.map((control) => control.start);
    let point = starts();
    const report = readout(root, data), verdict = limitsLine(root, data), chance = chanceLine(root, data);
    const bar = add(root, "p", { class: "bar" });
    add(bar, "button", { type: "button" }, `Reset to the ${data.start}`)
      .addEventListener("click", () => update(starts()));
    const warning = add(bar, "span", { class: "outside", role: "status" });
    const grid = add(root, "div", { class: "cards" });
    const cards = data.controls.map((control, j) => {
      const card = add(grid, "div", { class: "card" });
      const head = add(card, "div", { class: "control" });
      add(head, "span", { title: control.name }, control.name);
      const input = control.levels ? levelInput : numberInput;
      const show = input(head, control, (value) => update(moved(data, point, j, value)));
      const plots = data.responses.map(({ name }) =>
        add(card, "svg", { role: "img", "aria-label": `${name} against ${control.name}` }));
      add(card, "p", { class: "across" }, control.name);
      return { show, plots };
    });
    for (const { name, note, units } of data.responses) {
      if (units) add(root, "p", { class: "note" }, units);
      if (note) add(root, "p", { class: "note" }, `For ${name}, ${note}.`);
    }

    function update(next) {
      point = next;
      report(point);
      verdict(point);
      chance(point);
      warning.textContent = isInside(data, point) ? ""
        : "These settings lie outside the region of the runs, so this is an extrapolation.";
      cards.forEach((card, j) => card.show(point[j]));
      data.responses.forEach((response, i) => {
        const traces = data.controls.map((_, j) => trace(data, response, point, j));
        const scale = scaleFor(response, traces), { mean } = predict(response, data.controls, point);
        cards.forEach((card, j) =>
          draw(card.plots[i], data.controls[j], response, traces[j], scale, { x: point[j], mean }));
      });
    }

    update(point);
    addEventListener("resize", () => update(point));
  }

  document.querySelectorAll(".profiler").forEach(build);
})();
