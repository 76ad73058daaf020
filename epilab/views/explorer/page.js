// Connects the controls that page.py wrote to the solver and the drawing.

function assignments(names, values, digits) {
  return names.map((name, i) => `<span>${name} = ${figure(values[i], digits)}</span>`).join(" ");
}

// The twin of readout_html in markup.py. Every name in `data` has been escaped there.
function readout(frame, setting, data) {
  const states = data.names.slice(-data.states.length);
  let badge = "";
  if (data.infected.length) {
    const why = `—<div class="ex-soft">${frame.r0Note}</div>`;
    const value = frame.r0 === null ? why : `= <b>${figure(frame.r0)}</b>`;
    badge = `<div class="ex-r0"><var>R<sub>0</sub></var> ${value}</div>`;
  }
  const rows = frame.rows.map(
    ({ name, verdict, kind, state }) =>
      `<div class="ex-row"><b>${name}</b> <span class="ex-verdict ${verdict}">${kind}</span> ` +
      `${assignments(states, state)}</div>`,
  );
  const remark = frame.remark && `<div class="ex-soft ex-remark">${frame.remark}</div>`;
  const fixed = assignments(
    data.others.map((j) => data.names[j]),
    data.others.map((j) => setting[j]),
    6,
  );
  return `${badge}<div class="ex-list">${rows.join("")}${remark}</div><div class="ex-soft ex-fixed">${fixed}</div>`;
}

function caption({ caption: whose, series }) {
  if (!whose) return "";
  const imag = Math.abs(series["first.imag"][0]);
  return `${whose}: ${figure(series["first.real"][0], 3)}${imag ? ` ± ${figure(imag, 3)}i` : ""}`;
}

// Parsing and layout cost as much as solving, so whatever has not changed is left alone.
const contents = new WeakMap();
function fill(element, html) {
  const before = contents.get(element);
  if (before === html) return;
  contents.set(element, html);
  const at = html.indexOf(' d="') + 4; // a curve can keep its elements and take new points
  if (at > 4 && before?.startsWith(html.slice(0, at)))
    element.querySelector("path").setAttribute("d", html.slice(at, html.indexOf('"', at)));
  else element.innerHTML = html;
}

function bringToLife(root, system, data) {
  const all = (selector) => [...root.querySelectorAll(selector)];
  const buttons = all(".ex-presets button"),
    boxes = all(".ex-panel");
  const inputs = all(".ex-control").map((box) => [...box.querySelectorAll("input")]);
  let setting = data.setting;

  function move(next, dragged) {
    setting = next;
    data.controls.forEach(({ index, log }, k) => {
      const [field, slider] = inputs[k],
        value = setting[index];
      field.value = Number(value.toPrecision(6));
      slider?.setAttribute("aria-valuetext", field.value);
      if (slider && slider !== dragged) slider.value = log ? Math.log10(value) : value;
    });
    buttons.slice(0, -1).forEach((button, k) => {
      button.classList.toggle(
        "ex-chosen",
        data.presets[k].every((value, i) => value === setting[i]),
      );
    });
    const frame = computeFrame(system, data, setting);
    data.panels.forEach((panel, k) => {
      const hidden = panel.kind === "diagram" && frame.notes.hidden;
      const { limits, layers } = drawPanel(panel, hidden ? {} : frame.series),
        svg = boxes[k].querySelector(".ex-plot > svg");
      svg.dataset.limits = limits;
      layers.forEach((html, j) => fill(svg.children[j], html));
      const note = boxes[k].querySelector(".ex-note");
      const words = frame.notes[panel.note] ?? "";
      if (note.textContent !== words) note.textContent = words; // a screen reader speaks each change
      if (panel.kind === "roots") boxes[k].querySelector(".ex-caption").textContent = caption(frame);
    });
    const listed = data.listed ? frame : { ...frame, rows: [], remark: "" };
    fill(root.querySelector(".ex-readout"), readout(listed, setting, data));
  }

  function change(pairs, dragged) {
    const next = [...setting];
    for (const [{ index, lo, hi }, value] of pairs) {
      if (Number.isFinite(value)) next[index] = Math.min(Math.max(value, lo), hi);
    }
    move(next, dragged);
  }

  data.controls.forEach((control, k) => {
    const [field, slider] = inputs[k];
    field.addEventListener("change", () => change([[control, field.valueAsNumber]]));
    slider?.addEventListener("input", () => {
      const at = slider.valueAsNumber,
        step = Number(slider.step);
      let value = control.log ? Number((10 ** at).toPrecision(step > 0.004 ? 3 : 10)) : at;
      if (at < Number(slider.min) + step / 2) value = control.lo;
      if (at > Number(slider.max) - step / 2) value = control.hi;
      change([[control, value]], slider);
    });
  });
  buttons.forEach((button, k) => button.addEventListener("click", () => move(data.presets[k])));
  root.querySelector(".ex-click input")?.addEventListener("change", ({ target }) => {
    change(target.value.split(" ").map((text, k) => [data.controls[data.phase[k]], Number(text)]));
  });
  for (const group of all("fieldset")) group.disabled = false;
  // For tests and benchmarks: the setting, and the frame at any setting.
  root.explorer = { setting: () => setting, frame: (at = setting) => computeFrame(system, data, at) };
}
