// The map's shapes as a Plotly figure, with a shape or trace for each style.

const [FOUND, CLEAR, FEW_MARKS, MARK_GRID] = ["#9a3fd1", "rgba(0,0,0,0)", 200, 4];
const PLOT_CONFIG = { staticPlot: true, displayModeBar: false, showSendToCloud: false };

function plotOf({ boxes, hatched, lines, outlines, marks, texts, width, height, theme, ruler }) {
  const corners = ({ left, right, top, bottom }) => [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]];
  const path = (shapes) => {
    const points = shapes.flatMap((shape) => [...shape, [null, null]]);
    return { mode: "lines", x: points.map((p) => p[0]), y: points.map((p) => p[1]) };
  };
  const places = (items) => ({ x: items.map((item) => item.x), y: items.map((item) => item.y) });
  const styles = (items, styleOf) => {
    const groups = {};
    for (const item of items) (groups[styleOf(item)] ??= []).push(item);
    return Object.values(groups);
  };
  // Plotly hands a shape's outline straight to the browser, but works on each point of a trace.
  const shape = (parts, style) => {
    const outline = parts.map((points) => `M${points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L")}`);
    return { type: "path", path: outline.join(""), layer: "below", line: { width: 0 }, ...style };
  };
  const shapes = [
    ...styles(boxes, (box) => box.fill).map((same) => shape(same.map(corners), { fillcolor: same[0].fill, fillrule: "nonzero" })),
    ...styles(lines, (line) => `${line.colour} ${line.width} ${line.dashed}`).map((same) => {
      const { colour: color, dashed, opacity = 1 } = same[0];
      const line = { color, width: same[0].width, dash: dashed ? "3px,3px" : "solid" };
      return shape(same.map((one) => one.points), { line, opacity });
    }),
  ];
  // In a crowd, a mark that a stronger factor's would all but hide is not drawn.
  const cellOf = (mark) => Math.round(mark.x / MARK_GRID);
  const last = new Map(marks.map((mark) => [cellOf(mark), mark]));
  const shown = marks.length > FEW_MARKS ? marks.filter((mark) => last.get(cellOf(mark)) === mark) : marks;
  const fillpattern = { shape: "/", size: 6, solidity: 0.25, fgcolor: theme.paper, bgcolor: CLEAR };
  const data = [
    { ...path(hatched.map(corners)), mode: "none", fill: "toself", fillpattern },
    { ...path(outlines.map(corners)), name: "found", line: { color: FOUND, width: 1.5, simplify: false } },
    {
      mode: "markers",
      ...places(shown),
      marker: {
        symbol: shown.map((mark) => (mark.isMerged ? "square" : "circle")),
        size: 8,
        color: shown.map((mark) => mark.face),
        line: { color: shown.map((mark) => mark.edge), width: 1 },
      },
    },
    ...styles(texts.filter((text) => text.text), (text) => Boolean(text.bold)).map((same) => ({
      mode: "text",
      ...places(same),
      text: same.map((text) => escaped(text.text)),
      textposition: "middle right",
      textfont: { color: same.map((text) => text.colour), weight: same[0].bold ? "bold" : "normal" },
    })),
  ];
  const layout = {
    width,
    height,
    margin: { l: 0, r: 0, t: 0, b: 0 },
    font: { family: theme.family, size: ruler.size },
    paper_bgcolor: CLEAR,
    plot_bgcolor: CLEAR,
    showlegend: false,
    shapes,
    xaxis: { range: [0, width], visible: false },
    yaxis: { range: [height, 0], visible: false },
  };
  return { data, layout, config: PLOT_CONFIG };
}
