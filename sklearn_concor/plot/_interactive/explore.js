// What plotly cannot do by itself. A point's customdata is its ellipse: x, y, width, height, angle.

function showEllipse(plot, trace, index) {
  const [x, y, width, height, angle] = [...(trace?.mode && trace.customdata?.[index]) || []];
  const pointed = { visible: Number.isFinite(width) };
  if (pointed.visible) {
    const [cos, sin] = [Math.cos, Math.sin].map((f) => f((angle * Math.PI) / 180));
    const rim = Array.from({ length: 72 }, (_, step) => {
      const along = (width / 2) * Math.cos((step * Math.PI) / 36);
      const across = (height / 2) * Math.sin((step * Math.PI) / 36);
      // Plotly's paths take no exponents.
      return [x + along * cos - across * sin, y + along * sin + across * cos].map((v) => v.toFixed(20));
    });
    Object.assign(pointed, { path: `M${rim.join("L")}Z`, xref: trace.xaxis, yref: trace.yaxis });
  } else if (!plot.layout.shapes[0].visible) return;
  const entries = Object.entries(pointed).map(([name, value]) => [`shapes[0].${name}`, value]);
  return Plotly.relayout(plot, Object.fromEntries(entries));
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
  plot.on("plotly_hover", ({ points: [at] }) => showEllipse(plot, at.data, at.pointNumber));
  plot.on("plotly_unhover", () => showEllipse(plot));
  plot.on("plotly_afterplot", () => thinLabels(plot));

  // A cloud of WebGL would cover the labels and the ellipses.
  const layout = { paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)" };
  Object.assign(plot.style, { isolation: "isolate", background: "white" });
  const cloud = plot.querySelector(".gl-container");
  if (cloud) Object.assign(cloud.style, { position: "absolute", inset: 0, zIndex: -1 });

  // On a phone, panels that do not share their lines stand under each other.
  const { grid, height, yaxis2 } = plot.layout;
  if (plot.clientWidth < 600 && yaxis2 && !yaxis2.matches) {
    const rows = Object.keys(plot.layout).filter((name) => name.startsWith("yaxis")).length;
    Object.assign(layout, { "grid.columns": 1, "grid.rows": rows, height: (height * rows) / grid.rows });
  }
  return Plotly.relayout(plot, layout);
}
