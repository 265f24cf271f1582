const MOST_MATCHES = 8;

// Undo the escapes of plotly's text. The result is only ever set as text.
const asText = (text, lineBreak = " ") =>
  text.replace(/<br>\s*/g, lineBreak).replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").replace(/\s+/g, " ").toLowerCase();

// Mark the points whose names hold the query, and describe the best match.
async function find(plot, query, status, annotations) {
  const matches = plot.data.flatMap((trace) =>
    (query && trace.hovertext ? trace.text : []).flatMap((text, index) =>
      folded(asText(text)).includes(query) ? [{ trace, index, text }] : []));
  matches.sort((a, b) => a.text.length - b.text.length);
  const exact = matches.filter(({ text }) => folded(asText(text)) === query);
  const marks = (exact.length ? exact : matches).slice(0, MOST_MATCHES).map(({ trace, index, text }, k) => ({
    text, x: trace.x[index], y: trace.y[index], xref: trace.xaxis, yref: trace.yaxis,
    ax: trace.x[index] > 0 ? -15 : 15, xanchor: trace.x[index] > 0 ? "right" : "left",
    ay: k % 2 ? 35 : -35, arrowwidth: 1.5, bgcolor: "#fff3b0", bordercolor: "#333",
  }));
  const [best] = matches;
  status.textContent = !query ? "" : !best ? "No label matches." :
    `${asText(best.text)}. ${asText(best.trace.hovertext[best.index], "; ")}.` +
    (matches.length > 1 ? ` Of ${matches.length} matches, ${marks.length} marked.` : "");
  const isOutside = (axis, value) => rangeOf(plot, axis).filter((end) => end < value).length !== 1;
  const layout = { annotations: [...annotations, ...marks] };
  for (const { x, y, xref, yref } of marks) {
    if (isOutside(xref, x) || isOutside(yref, y)) {
      layout[`xaxis${xref.slice(1)}.autorange`] = layout[`yaxis${yref.slice(1)}.autorange`] = true;
    }
  }
  await Plotly.relayout(plot, layout);
  showEllipse(plot, best?.trace, best?.index);
}

// On a phone, panels stand under each other.
function forWidth(view, width) {
  const { layout } = (view = structuredClone(view));
  const rows = Object.keys(layout).filter((name) => name.startsWith("yaxis")).length;
  if (width < 600) {
    layout.height *= ((layout.yaxis.scaleanchor ? 0.8 : 1) * rows) / layout.grid.rows;
    Object.assign(layout.grid, { rows, columns: 1, ygap: 0.3 });
    Object.assign(layout.margin, { l: 45, r: 10 });
  }
  return view;
}

for (const figure of document.querySelectorAll("figure")) {
  const [plot, select, input, status, note, data] =
    [".plot", "select", "input", ".match", "figcaption span", "script"].map((part) => figure.querySelector(part));
  const views = JSON.parse(data.textContent);
  const chosen = () => views[select?.selectedIndex ?? 0];
  const search = () => find(plot, folded(input.value.trim()), status, chosen().layout.annotations);
  const draw = async () => {
    note.textContent = chosen().layout.meta.note;
    plot.style.height = "";
    await Plotly.newPlot(plot, { ...forWidth(chosen(), plot.clientWidth), config });
    await explore(plot);
    if (input?.value) await search();
  };
  select?.addEventListener("change", draw);
  input?.addEventListener("input", search);
  draw();
}

for (const heading of document.querySelectorAll("th")) {
  heading.firstChild.addEventListener("click", () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.children) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const compare = (...rows) => {
      const [a, b] = rows.map((row) => row.cells[heading.cellIndex]);
      if (!a.dataset.number) return sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
      const [x, y] = [a, b].map((cell) => Number(cell.dataset.number));
      return Number.isNaN(x) - Number.isNaN(y) || sign * (x - y);
    };
    const body = heading.closest("table").tBodies[0];
    body.append(...[...body.rows].sort(compare));
  });
}

// In a notebook's frame, a link would load the notebook.
for (const link of document.querySelectorAll("nav a")) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    const section = document.querySelector(link.getAttribute("href"));
    section.scrollIntoView();
    section.focus({ preventScroll: true });
  });
}
