"use strict";
// Draws the replay. Names reach the page only through textContent, so they are never markup.
(() => {
  const data = JSON.parse(document.getElementById("replay-data").textContent);
  const find = (selector) => document.querySelector(`#replay ${selector}`);
  const canvas = find("canvas"), slider = find("input"), button = find("button"), tip = find(".tip");
  const pen = canvas.getContext("2d"), backdrop = document.createElement("canvas");
  const MARGIN = 12, REACH = 12, last = data.frames.length - 1;
  const states = new Map(data.states.map((state) => [state.code, state]));
  const infectedLast = [...data.states].sort((a, b) => (a.name === "infected") - (b.name === "infected"));
  let view, timer = null, pointer = null;

  function placeOf(node) {
    const places = data.places[data.mobile ? slider.valueAsNumber : 0];
    return [view.left + places[2 * node] * view.scale, view.bottom - places[2 * node + 1] * view.scale];
  }

  function fit() {
    const { width, height } = canvas.getBoundingClientRect(), density = window.devicePixelRatio || 1;
    const [across, up] = data.extent.map((length) => Math.max(length, 1));
    const scale = Math.min((width - 2 * MARGIN) / across, (height - 2 * MARGIN) / up);
    const zoom = Math.max(0.8, (Math.max(across, up) * scale) / 420);
    view = { width, height, scale, zoom, left: (width - across * scale) / 2, bottom: (height + up * scale) / 2 };
    for (const each of [canvas, backdrop]) {
      each.width = Math.max(1, Math.round(width * density));
      each.height = Math.max(1, Math.round(height * density));
      each.getContext("2d").scale(density, density);
    }
    drawBackdrop(backdrop.getContext("2d"), across * scale, up * scale);
    draw();
  }

  function drawBackdrop(back, across, up) {
    back.strokeStyle = "#76808a";
    if (data.mobile) back.strokeRect(view.left, view.bottom - up, across, up);
    back.lineWidth = 0.6;
    back.globalAlpha = Math.min(0.7, Math.max(0.1, 14 / Math.sqrt(data.links.length + 1)));
    for (let at = 0; at < data.links.length; at += 2) {
      back.beginPath();
      back.moveTo(...placeOf(data.links[at]));
      back.lineTo(...placeOf(data.links[at + 1]));
      back.stroke();
    }
  }

  function draw() {
    const frame = data.frames[slider.valueAsNumber], time = `step ${data.steps[slider.valueAsNumber]}`;
    pen.clearRect(0, 0, view.width, view.height);
    pen.drawImage(backdrop, 0, 0, view.width, view.height);
    pen.strokeStyle = "#fff";
    pen.lineWidth = 0.5;
    for (const state of infectedLast) {
      let count = 0;
      pen.fillStyle = state.colour;
      for (let node = frame.indexOf(state.code); node >= 0; node = frame.indexOf(state.code, node + 1)) {
        pen.beginPath();
        pen.arc(...placeOf(node), (data.radii[node] + (state.name === "infected" ? 1 : 0.3)) * view.zoom, 0, 2 * Math.PI);
        pen.fill();
        pen.stroke();
        count += 1;
      }
      find(`[data-state="${state.code}"]`).textContent = count.toLocaleString("en");
    }
    find("output").textContent = time;
    slider.setAttribute("aria-valuetext", time);
    showTip();
  }

  function showTip() {
    let nearest = -1, least = REACH;
    for (let node = 0; pointer && node < data.names.length; node += 1) {
      const [x, y] = placeOf(node), distance = Math.hypot(x - pointer.x, y - pointer.y);
      if (distance < least) [nearest, least] = [node, distance];
    }
    tip.hidden = nearest < 0;
    if (tip.hidden) return;
    tip.textContent = `${data.names[nearest]}: ${states.get(data.frames[slider.valueAsNumber][nearest]).name}`;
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

  function point(event) {
    pointer = event.type === "pointerleave" ? null : { x: event.offsetX, y: event.offsetY };
    showTip();
  }

  button.addEventListener("click", () => (timer === null ? play() : pause()));
  slider.addEventListener("input", () => { pause(); draw(); });
  canvas.addEventListener("pointermove", point);
  canvas.addEventListener("pointerdown", point);
  // A finger leaves as soon as it lifts, and the name should stay to be read.
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && point(event));
  canvas.style.aspectRatio = Math.min(2.5, Math.max(0.8, (data.extent[0] + 1) / (data.extent[1] + 1)));
  fit();
  new ResizeObserver(fit).observe(canvas);
})();
