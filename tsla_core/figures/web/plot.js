// The map's shapes as a Plotly figure, with a trace for each style.

const FOUND = "#9a3fd1";
const PLOT_CONFIG = { staticPlot: true, displayModeBar: false, showSendToCloud: false };

function plotOf({ boxes, lines, outlines, marks, texts, width, height, theme, ruler }) {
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
  const data = [
    ...styles(boxes, (box) => `${box.fill} ${box.hatched}`).map((same) => {
      const { fill: fillcolor, hatched } = same[0];
      const fillpattern = hatched ? { shape: "/", size: 6, solidity: 0.25, fgcolor: theme.paper, bgcolor: fillcolor } : {};
      return { ...path(same.map(corners)), mode: "none", fill: "toself", fillcolor, fillpattern };
    }),
    ...styles(lines, (line) => `${line.colour} ${line.width} ${line.dashed}`).map((same) => {
      const { colour: color, dashed, opacity = 1 } = same[0];
      const line = { color, width: same[0].width, dash: dashed ? "3px,3px" : "solid", simplify: false };
      return { ...path(same.map((one) => one.points)), line, opacity };
    }),
    { ...path(outlines.map(corners)), name: "found", line: { color: FOUND, width: 1.5, simplify: false } },
    {
      mode: "markers",
      ...places(marks),
      marker: {
        symbol: marks.map((mark) => (mark.isMerged ? "square" : "circle")),
        size: 8,
        color: marks.map((mark) => mark.face),
        line: { color: marks.map((mark) => mark.edge), width: 1 },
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
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    xaxis: { range: [0, width], visible: false },
    yaxis: { range: [height, 0], visible: false },
  };
  return { data, layout, config: PLOT_CONFIG };
}
