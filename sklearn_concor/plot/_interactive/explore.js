// What plotly cannot do by itself. A point's customdata is its ellipse: x, y, width, height, angle.

// A shape of plotly's would redraw all points, so this draws in the panel's frame.
// Without a trace, it only removes the last ellipse.
function showEllipse(plot, trace, index) {
  plot.pointedAt = [trace, index];
  plot.querySelector(".pointed")?.remove();
  const [x, y, width, height, angle] = Array.from(trace?.customdata?.[index] ?? []);
  if (![x, y, width, height, angle].every(Number.isFinite) || trace.visible === "legendonly") return;
  const frame = plot.querySelector(`.draglayer .${trace.xaxis}${trace.yaxis} .nsewdrag`);
  const place = ["x", "y", "width", "height"].map((name) => `${name}="${frame.getAttribute(name)}"`);
  const [[left, right], [bottom, top]] = [trace.xaxis, trace.yaxis].map((axis) => rangeOf(plot, axis));
  frame.insertAdjacentHTML("afterend", `
    <svg class="pointed" ${place.join(" ")} viewBox="0 0 1 1" preserveAspectRatio="none" style="pointer-events: none">
      <circle r="0.5" fill="#0001" stroke="#222" stroke-width="1.5" vector-effect="non-scaling-stroke" transform="
        scale(${1 / (right - left)} ${1 / (bottom - top)}) translate(${x - left} ${y - top})
        rotate(${angle}) scale(${width} ${Math.max(height, width / 1000)})"/>
    </svg>`.trim());
}

function rangeOf(plot, axis) {
  return plot.layout[`${axis[0]}axis${axis.slice(1)}`].range;
}

// Labels are placed for a wide figure. In a narrow one, later labels yield to earlier ones.
function thinLabels(plot) {
  const labels = [...plot.querySelectorAll(".textpoint text")];
  const shown = [];
  labels.map((label) => label.getBoundingClientRect()).forEach((a, k) => {
    const overlaps = (b) =>
      a.left < b.right - 2 && b.left < a.right - 2 && a.top < b.bottom - 4 && b.top < a.bottom - 4;
    const isHidden = shown.some(overlaps);
    labels[k].style.visibility = isHidden ? "hidden" : "";
    if (!isHidden) shown.push(a);
  });
}

// Call this after each Plotly.newPlot.
function explore(plot) {
  showEllipse(plot);
  plot.on("plotly_hover", ({ points: [at] }) => showEllipse(plot, at.data, at.pointNumber));
  plot.on("plotly_unhover", () => showEllipse(plot));
  plot.on("plotly_afterplot", () => {
    thinLabels(plot);
    showEllipse(plot, ...plot.pointedAt);
  });

  // A cloud of WebGL would cover the labels and the ellipses.
  const layout = { paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)" };
  Object.assign(plot.style, { isolation: "isolate", background: "white" });
  const cloud = plot.querySelector(".gl-container");
  if (cloud) Object.assign(cloud.style, { position: "absolute", inset: 0, zIndex: -1 });
  return Plotly.relayout(plot, layout);
}
