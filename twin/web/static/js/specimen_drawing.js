// A drawing of a specimen. It shows from where the width W and the crack size a are measured.
// Widths and cracks are to scale; heights are only typical.

import { html, svg } from "./dom.js";
import { number } from "./format.js";

const [WIDTH, HEIGHT, MIDDLE] = [320, 250, 112];

const line = (x1, y1, x2, y2, kind) => svg("line", { x1, y1, x2, y2, class: kind });
const box = (x, y, width, height) => svg("rect", { x, y, width, height, class: "part" });
const hole = (cx, cy, r) => svg("circle", { cx, cy, r, class: "hole" });
const words = (x, y, text, kind) => svg("text", { x, y, class: kind }, text);

function force(x, from, to) {
  const back = Math.sign(from - to) * 7;
  return svg("path", { d: `M${x} ${from}V${to}m-4 ${back}l4 ${-back}l4 ${back}`, class: "force" });
}

function dimension(from, to, y, symbol, size_mm) {
  return [
    svg("path", { d: `M${from} ${y - 4}v8m0 -4H${to}m0 -4v8`, class: "dimension" }),
    words((from + to) / 2, y - 7, size_mm ? `${symbol} = ${number(size_mm, 4)} mm` : symbol),
  ];
}

/** A crack from `origin`, with the way that it has still to go. `both` gives it two tips. */
function crack({ origin, pixels, room, both, gap = 0, y = MIDDLE }, { crack_mm, critical_mm }) {
  const reach = (size_mm, otherwise) =>
    Math.min(size_mm && pixels ? size_mm * pixels : otherwise * room, room);
  const end = critical_mm && pixels ? reach(critical_mm) : null;
  const length = reach(crack_mm, end ? (0.4 * end) / room : 0.3);
  const side = (sign) => {
    const start = sign > 0 ? origin : origin - gap;
    return [
      end && line(start, y, start + sign * end, y, "to-go"),
      end && line(start + sign * end, y - 6, start + sign * end, y + 6, "limit"),
      line(start, y, start + sign * length, y, "crack"),
    ];
  };
  return [side(1), both && side(-1), dimension(origin, origin + length, y - 14, "a", crack_mm)];
}

const tension = (xs) => xs.flatMap((x) => [force(x, 26, 6), force(x, 198, 218)]);

function compact(part, sizes, isDisc) {
  const [loadLine, span] = [100, isDisc ? 146 : 150];
  const outline = isDisc
    ? svg("circle", { cx: 147, cy: MIDDLE, r: 99, class: "part" })
    : box(loadLine - span / 4, MIDDLE - 0.6 * span, 1.25 * span, 1.2 * span);
  const pins = [-1, 1].flatMap((sign) => {
    const y = MIDDLE + sign * 0.37 * span;
    return [hole(loadLine, y, 14), force(loadLine, y, y + sign * 48)];
  });
  return [
    outline,
    line(isDisc ? 48 : loadLine - span / 4, MIDDLE, loadLine, MIDDLE, "notch"),
    pins,
    crack({ origin: loadLine, pixels: span / part.width_mm, room: span }, sizes),
    dimension(loadLine, loadLine + span, 240, "W", part.width_mm),
  ];
}

function plate(part, sizes, { fromEdge, both, pinned }) {
  const [left, span] = [70, 180];
  const pixels = part.width_mm ? span / part.width_mm : part.hole_diameter_mm && 30 / part.hole_diameter_mm;
  const radius = part.kind.startsWith("hole") ? Math.min((part.hole_diameter_mm * pixels) / 2 || 15, 45) : 0;
  const origin = fromEdge ? left : left + span / 2 + radius;
  const pins = [48, 176].map((y) => [
    hole(left + 0.2 * span, y, 10),
    force(left + 0.2 * span, y, y < MIDDLE ? 6 : 218),
  ]);
  return [
    box(left, 26, span, 172),
    radius > 0 && hole(left + span / 2, MIDDLE, radius),
    pinned ? pins : tension([100, 160, 220]),
    crack({ origin, pixels, room: left + span - origin, both, gap: 2 * radius }, sizes),
    part.kind !== "infinite_plate" && dimension(left, left + span, 240, "W", part.width_mm),
  ];
}

function bend(part, sizes) {
  const [top, span] = [70, 72];
  const reach = (size_mm) => Math.min(span * (size_mm / part.width_mm || 0.3), span);
  const bottom = top + span;
  return [
    box(8, top, 304, span),
    [16, 304].map((x) => hole(x, bottom + 8, 8)),
    force(160, 24, top),
    sizes.critical_mm && line(160, bottom, 160, bottom - reach(sizes.critical_mm), "to-go"),
    line(160, bottom, 160, bottom - reach(sizes.crack_mm), "crack"),
    words(
      160,
      bottom + 18,
      sizes.crack_mm ? `a = ${number(sizes.crack_mm, 4)} mm` : "a, from the lower edge",
    ),
    words(70, top + 40, part.width_mm ? `W = ${number(part.width_mm, 4)} mm` : "W is the depth"),
    dimension(16, 304, 205, "Span = 4 W"),
  ];
}

/** The cross-section, seen along the load. */
function partThrough(part, sizes) {
  const [left, span, top, depth] = [40, 240, 100, 60];
  const isAtHole = part.kind === "hole_corner_crack";
  const origin = { surface_crack: 160, corner_crack: left, hole_corner_crack: 175 }[part.kind];
  const length = Math.min(Math.max((span * sizes.crack_mm) / part.width_mm || 36, 14), 90);
  const deep = Math.min(length, 0.8 * depth);
  const rest =
    part.kind === "surface_crack" ? `A${length} ${deep} 0 0 1 ${origin - length} ${top}` : `V${top}`;
  const front = `M${origin + length} ${top}A${length} ${deep} 0 0 1 ${origin} ${top + deep}${rest}Z`;
  return [
    box(left, top, span, depth),
    isAtHole && svg("rect", { x: 145, y: top, width: 30, height: depth, class: "hole" }),
    svg("path", { d: front, class: "front" }),
    dimension(origin, origin + length, top - 12, "a", sizes.crack_mm),
    dimension(left, left + span, 200, "W", part.width_mm),
    words(160, 40, "Cross-section"),
  ];
}

function joint({ holes, width_mm }) {
  const count = Math.min(holes || 5, 25);
  const step = 260 / count;
  const centres = Array.from({ length: count }, (_, index) => 30 + step * (index + 0.5));
  const radius = Math.min(step / 6, 9);
  return [
    box(30, 26, 260, 172),
    tension([90, 160, 230]),
    centres.map((x) => [
      line(x - 2 * radius, MIDDLE, x + 2 * radius, MIDDLE, "crack"),
      hole(x, MIDDLE, radius),
    ]),
    words(160, MIDDLE - 26, "a is from each hole's edge"),
    dimension(30, 290, 240, "W", width_mm),
  ];
}

const shaker = () => [
  box(70, 150, 180, 26),
  box(90, 90, 24, 60),
  box(114, 96, 110, 8),
  box(204, 82, 26, 36),
  force(160, 200, 182),
  force(160, 200, 218),
  words(160, 240, "Shaker"),
];

function shapes({ geometry: part, joint: row }, sizes) {
  if (!part) return row ? joint(row) : shaker();
  const { kind } = part;
  if (kind.endsWith("compact_tension")) return compact(part, sizes, kind.startsWith("disc"));
  if (kind === "three_point_bend") return bend(part, sizes);
  if (kind === "surface_crack" || kind.endsWith("corner_crack")) return partThrough(part, sizes);
  const fromEdge = ["edge_crack", "eccentric_tension", "table"].includes(kind);
  return plate(part, sizes, {
    fromEdge,
    both: !fromEdge && kind !== "hole_one_crack",
    pinned: kind === "eccentric_tension",
  });
}

/** `sections` are those of a config, and may be incomplete. `crack_mm` includes any notch. */
export function specimenDrawing(sections, crack_mm) {
  const critical_mm = sections.failure?.critical_crack_mm;
  const { thickness_mm } = sections.geometry ?? sections.joint ?? {};
  const attributes = {
    viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
    role: "img",
    "aria-label": "Drawing of the specimen",
  };
  const caption = [
    thickness_mm && `${number(thickness_mm, 4)} mm thick.`,
    critical_mm && `It fails at a = ${number(critical_mm, 4)} mm.`,
    sections.geometry?.kind === "table" && "The shape is not known: Y comes from a table.",
  ];
  return html(
    "figure.specimen",
    svg("svg", attributes, shapes(sections, { crack_mm, critical_mm })),
    html("figcaption.note", caption.filter(Boolean).join(" ")),
  );
}
