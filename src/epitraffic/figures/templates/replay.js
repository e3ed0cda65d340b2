"use strict";
// Draws the replay. Names reach the page only through textContent, so they are never markup.
(() => {
  const data = JSON.parse(document.getElementById("replay-data").textContent);
  const find = (selector) => document.querySelector(`#replay ${selector}`);
  const canvas = find("canvas"), slider = find("input"), button = find(".controls button"), tip = find(".tip");
  const pen = canvas.getContext("2d"), backdrop = document.createElement("canvas");
  const REACH = 12, MOST_ZOOM = 16, [across, up] = data.extent;
  const states = new Map(data.states.map((state) => [state.code, state]));
  const LAYERS = ["susceptible", "immune", "recovered", "latent", "infected"];  // the last lies on top
  const layered = [...data.states].sort((a, b) => LAYERS.indexOf(a.role) - LAYERS.indexOf(b.role));
  const view = { zoom: 1, x: across / 2, y: up / 2 };  // x and y: the place in the middle of the canvas
  let timer = null, pointer = null, pending = false, last = data.frames.length - 1;
  const played = { ...data.others, [data.point]: { ...data } };
  const bears = (node, mark) => (data.under[slider.valueAsNumber].charCodeAt(node) - 65) >> mark & 1;

  const onCanvas = (points, at) => [
    view.width / 2 + (points[2 * at] - view.x) * view.scale,
    view.height / 2 - (points[2 * at + 1] - view.y) * view.scale,
  ];
  const positionOf = (node) => onCanvas(data.positions[data.mobile ? slider.valueAsNumber : 0], node);

  function fit() {
    const { width, height } = canvas.getBoundingClientRect(), density = window.devicePixelRatio || 1;
    const whole = Math.min(width / across, height / up), scale = whole * view.zoom;
    const within = (middle, length, seen) =>
      seen >= length ? length / 2 : Math.min(Math.max(middle, seen / 2), length - seen / 2);
    const dots = Math.min(1.5, Math.max(0.6, (Math.max(across, up) * whole) / 480)) * view.zoom ** 0.35;
    Object.assign(view, { width, height, scale, dots });
    Object.assign(view, { x: within(view.x, across, width / scale), y: within(view.y, up, height / scale) });
    for (const each of [canvas, backdrop]) {
      each.width = Math.max(1, Math.round(width * density));
      each.height = Math.max(1, Math.round(height * density));
      each.getContext("2d").scale(density, density);
    }
    canvas.classList.toggle("zoomed", view.zoom > 1);
    pending = false;
    drawBackdrop(backdrop.getContext("2d"));
    draw();
  }

  function drawBackdrop(back) {
    const frame = [...onCanvas([0, up], 0), across * view.scale, up * view.scale];
    back.rect(...frame);
    back.clip();
    if (data.land.length || data.mobile) {
      back.fillStyle = data.colours.sea;
      back.fillRect(...frame);
    }
    back.beginPath();
    for (const ring of data.land) {
      back.moveTo(...onCanvas(ring, 0));
      for (let at = 1; 2 * at < ring.length; at += 1) back.lineTo(...onCanvas(ring, at));
    }
    Object.assign(back, { fillStyle: data.colours.land, strokeStyle: data.colours.coast, lineWidth: 0.6 });
    back.fill();
    back.stroke();
    back.strokeStyle = data.colours.link;
    data.widths.forEach((width, link) => {
      Object.assign(back, { lineWidth: 1.4 * width, globalAlpha: data.opacities[link] });
      back.beginPath();
      back.moveTo(...onCanvas(data.links, 2 * link));
      back.lineTo(...onCanvas(data.links, 2 * link + 1));
      back.stroke();
    });
  }

  function draw() {
    const frame = data.frames[slider.valueAsNumber], time = `step ${data.steps[slider.valueAsNumber]}`;
    pen.clearRect(0, 0, view.width, view.height);
    pen.drawImage(backdrop, 0, 0, view.width, view.height);
    if (data.closes) drawClosedLinks();
    pen.strokeStyle = "#fff";
    pen.lineWidth = 0.5;
    for (const state of layered) {
      let count = 0;
      pen.fillStyle = state.colour;
      for (let node = frame.indexOf(state.code); node >= 0; node = frame.indexOf(state.code, node + 1)) {
        const radius = (data.radii[node] + (state.role === "infected" ? 0.7 : 0.2)) * view.dots;
        pen.beginPath();
        pen.arc(...positionOf(node), radius, 0, 2 * Math.PI);
        pen.fill();
        if (radius > 2) pen.stroke();
        count += 1;
      }
      find(`[data-state="${state.code}"]`).textContent = count.toLocaleString("en");
    }
    data.marks.forEach(drawMarks);
    find("output").textContent = time;
    slider.setAttribute("aria-valuetext", time);
    showTip();
  }

  function drawClosedLinks() {
    const { links, spans, counts } = data.closed, step = data.steps[slider.valueAsNumber];
    pen.save();
    pen.beginPath();
    spans.forEach(([start, stop], link) => {
      if (step < start || step >= stop) return;
      pen.moveTo(...onCanvas(links, 2 * link));
      pen.lineTo(...onCanvas(links, 2 * link + 1));
    });
    const count = counts[slider.valueAsNumber], few = Math.min(1, 8 / Math.sqrt(count + 1));
    Object.assign(pen, { strokeStyle: data.colours.closed, lineWidth: 0.6 + 1.4 * few, globalAlpha: 0.3 + 0.7 * few });
    pen.setLineDash([5, 3]);
    pen.stroke();
    pen.restore();
    find('[data-mark="links"]').textContent = count.toLocaleString("en");
  }

  function drawMarks(mark, at) {
    const shape = new Path2D(mark.path), nodes = [...data.names.keys()].filter((node) => bears(node, at));
    pen.save();
    Object.assign(pen, { strokeStyle: mark.colour, globalAlpha: nodes.length > 500 ? 0.5 : 1 });
    for (const node of nodes) {
      const radius = (data.radii[node] + 1.8) * view.dots;
      pen.save();
      pen.transform(radius, 0, 0, radius, ...positionOf(node));
      pen.lineWidth = Math.min(0.3, 1.3 / radius);
      pen.stroke(shape);
      pen.restore();
    }
    pen.restore();
    find(`[data-mark="${mark.name}"]`).textContent = nodes.length.toLocaleString("en");
  }

  // Another scenario, at the same step or the last frame before it.
  function choose(point) {
    const step = data.steps[slider.valueAsNumber];
    Object.assign(data, played[point]);
    slider.max = last = data.frames.length - 1;
    slider.value = data.steps.filter((each) => each <= step).length - 1;
    pause();
    draw();
  }

  function showTip() {
    let nearest = -1, least = REACH;
    for (let node = 0; pointer && node < data.names.length; node += 1) {
      const [x, y] = positionOf(node), distance = Math.hypot(x - pointer.x, y - pointer.y);
      if (distance < least) [nearest, least] = [node, distance];
    }
    tip.hidden = nearest < 0;
    if (tip.hidden) return;
    const facts = [states.get(data.frames[slider.valueAsNumber][nearest]), ...data.marks.filter((_, at) => bears(nearest, at))];
    tip.textContent = `${data.names[nearest]}: ${facts.map((each) => each.name).join(", ")}`;
    tip.style.left = `${pointer.x < view.width / 2 ? pointer.x + 10 : pointer.x - 10 - tip.offsetWidth}px`;
    tip.style.top = `${pointer.y - 8 - tip.offsetHeight}px`;
  }

  function pause() {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  }

  function play() {
    if (slider.valueAsNumber === last) slider.value = 0;
    button.textContent = "Pause";
    draw();
    timer = setInterval(() => {
      slider.stepUp();
      draw();
      if (slider.valueAsNumber === last) pause();
    }, Math.min(400, Math.max(120, 10000 / (last + 1))));
  }

  // The place at (x, y) on the canvas stays where it is.
  function zoomBy(factor, x = view.width / 2, y = view.height / 2) {
    const zoom = Math.min(MOST_ZOOM, Math.max(1, view.zoom * factor)), shift = (1 - view.zoom / zoom) / view.scale;
    Object.assign(view, { zoom, x: view.x + (x - view.width / 2) * shift, y: view.y - (y - view.height / 2) * shift });
    fit();
  }

  function point(event) {
    const before = pointer;
    pointer = event.type === "pointerleave" ? null : { x: event.offsetX, y: event.offsetY };
    if (event.type !== "pointermove" || !event.buttons || !before || view.zoom === 1) return showTip();
    view.x -= (pointer.x - before.x) / view.scale;
    view.y += (pointer.y - before.y) / view.scale;
    if (!pending) requestAnimationFrame(fit);
    pending = true;
  }

  button.addEventListener("click", () => (timer === null ? play() : pause()));
  slider.addEventListener("input", () => { pause(); draw(); });
  find("select")?.addEventListener("change", (event) => choose(event.target.value));
  find(".zoom .in").addEventListener("click", () => zoomBy(2));
  find(".zoom .out").addEventListener("click", () => zoomBy(0.5));
  canvas.addEventListener("dblclick", (event) => zoomBy(2, event.offsetX, event.offsetY));
  canvas.addEventListener("pointermove", point);
  canvas.addEventListener("pointerdown", point);
  // A finger leaves as soon as it lifts, and the name should stay to be read.
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && point(event));
  canvas.style.aspectRatio = across / up;
  find(".stage").style.maxWidth = `${(78 * across) / up}vh`;
  fit();
  new ResizeObserver(fit).observe(canvas);
})();
