// Elements and text. Users' text enters the page only as text nodes, or through `escaped`.

function el(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name || "div");
  element.className = classes.join(" ");
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (key === "style") Object.assign(element.style, value);
    else element.setAttribute(key, value);
  }
  return fill(element, ...children);
}

function fill(element, ...children) {
  element.replaceChildren(...children.flat().filter(Boolean));
  return element;
}

function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const escaped = (text) => text.replace(/[&<>"$]|(?<=%)\{/g, (letter) => `&#${letter.charCodeAt(0)};`);
const counted = (n, word) => `${n.toLocaleString("en")} ${word}${n === 1 ? "" : "s"}`;
const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

class Ruler {
  constructor(family, size) {
    this.size = size;
    this.pens = ["", "bold"].map((weight) => {
      const pen = document.createElement("canvas").getContext("2d");
      pen.font = `${weight} ${size}px ${family}`;
      return { pen, known: new Map() };
    });
  }

  width(text, bold = false) {
    const { pen, known } = this.pens[+bold];
    if (!known.has(text)) known.set(text, pen.measureText(text).width);
    return known.get(text);
  }

  shorten(text, room, bold = false) {
    const whole = this.width(text, bold);
    if (whole <= room) return text;
    let length = Math.ceil((text.length * room) / whole) + 1;
    while (length > 0 && this.width(text.slice(0, length) + "…", bold) > room) length--;
    return text.slice(0, length).replace(/[ ,]+$/, "") + "…";
  }

  wrap(text, room, mostLines) {
    const lines = [];
    for (const word of text.split(/\s+/)) {
      const longer = `${lines.at(-1)} ${word}`;
      if (lines.length && (lines.length === mostLines || this.width(longer) <= room)) lines[lines.length - 1] = longer;
      else lines.push(word);
    }
    const cut = lines.findIndex((line) => this.width(line) > room);
    return cut < 0 ? lines : [...lines.slice(0, cut), this.shorten(lines[cut], room)];
  }
}

/** What pointing shows. The first line is its title. */
class Tip {
  constructor() {
    this.root = el(".tsla-tip", { role: "tooltip", hidden: "" });
  }

  show(lines, x, y) {
    fill(this.root, lines.filter(Boolean).map((line) => el("", {}, line))).hidden = false;
    const { offsetWidth: width, offsetHeight: height } = this.root;
    this.root.style.left = `${clamp(x + 14, 4, innerWidth - width - 20)}px`;
    this.root.style.top = `${y + 18 + height < innerHeight ? y + 18 : y - height - 14}px`;
  }

  hide() {
    this.root.hidden = true;
  }
}
