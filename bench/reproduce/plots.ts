// Static SVG, so that the report needs no script and the README can show a plot.

import { everyone } from "../../core/election/schedule.ts";
import { count } from "./html.ts";
import { POLICY_COLOURS, type Run } from "./section.ts";

const WIDTH = 920;
const GRID = "#e3e7ec";
const MUTED = "#5b6674";
const FAILED = "#c62828";

const round = (value: number): number => Math.round(value * 10) / 10;

function svg(width: number, height: number, title: string, parts: readonly string[]): string {
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" ` +
    `viewBox="0 0 ${width} ${height}" role="img" font-family="system-ui, sans-serif" ` +
    `font-size="12" fill="#1c2430"><title>${title}</title>` +
    `${rect(0, 0, width, height, "#fff")}\n${parts.join("\n")}\n</svg>\n`;
}

function rect(x: number, y: number, width: number, height: number, fill: string): string {
  return `<rect x="${round(x)}" y="${round(y)}" width="${round(width)}" height="${height}" ` +
    `fill="${fill}"/>`;
}

function text(x: number, y: number, content: string, attributes = ""): string {
  return `<text x="${round(x)}" y="${round(y)}"${attributes}>${content}</text>`;
}

const BOLD = ` font-weight="600" font-size="13"`;
const END = ` text-anchor="end" fill="${MUTED}"`;
const MIDDLE = ` text-anchor="middle" fill="${MUTED}"`;

export interface BarPanel {
  readonly title: string;
  value(group: number, policy: string): number;
  label(value: number): string;
}

/** A row for each policy in each group, and a column of bars for each panel. */
export function barPlot(
  title: string,
  groups: readonly string[],
  policies: readonly string[],
  panels: readonly BarPanel[],
): string {
  const [left, top, rowHeight, labelRoom] = [200, 36, 17, 70];
  const groupHeight = policies.length * rowHeight + 14;
  const panelWidth = (WIDTH - left) / panels.length;
  const parts = groups.flatMap((name, group) => {
    const y = top + group * groupHeight;
    return [
      rect(12, y - 7, WIDTH - 24, 1, GRID),
      text(12, y + 12, name, BOLD),
      ...policies.map((policy, row) => text(left - 8, y + row * rowHeight + 12, policy, END)),
    ];
  });
  panels.forEach((panel, column) => {
    const x = left + column * panelWidth;
    const values = groups.map((_, group) => policies.map((policy) => panel.value(group, policy)));
    const scale = (panelWidth - labelRoom) / (Math.max(...values.flat()) || 1);
    parts.push(text(x, 20, panel.title, BOLD));
    values.forEach((inGroup, group) =>
      inGroup.forEach((value, row) => {
        const y = top + group * groupHeight + row * rowHeight;
        const colour = POLICY_COLOURS[policies[row]!]!;
        parts.push(
          rect(x, y + 1, Math.max(1, value * scale), rowHeight - 3, colour) +
            text(x + value * scale + 5, y + 12, panel.label(value)),
        );
      })
    );
  });
  return svg(WIDTH, top + groups.length * groupHeight, title, parts);
}

/** A row for each case, with a dot for each policy at its share. The first policy's is labelled. */
export function dotPlot(
  title: string,
  rows: readonly string[],
  policies: readonly string[],
  shareOf: (row: number, policy: string) => number,
): string {
  const [left, right, top, rowHeight] = [100, WIDTH - 60, 60, 26];
  const bottom = top + rows.length * rowHeight;
  const shares = rows.map((_, row) => policies.map((policy) => shareOf(row, policy)));
  const most = Math.max(1, ...shares.flat());
  const toX = (share: number) => round(left + (right - left) * share / most);
  const dot = (x: number, y: number, policy: string) =>
    `<circle cx="${x}" cy="${y}" r="${policy === policies[0] ? 7 : 3.5}" ` +
    `fill="${POLICY_COLOURS[policy]}"/>`;
  return svg(WIDTH, bottom + 24, title, [
    text(12, 20, title, BOLD),
    ...policies.map((policy, i) =>
      dot(left + 110 * i, 40, policy) + text(left + 110 * i + 11, 44, policy)
    ),
    ...[0, 25, 50, 75, 100].map((percent) =>
      rect(toX(percent / 100), top, 1, bottom - top, GRID) +
      text(toX(percent / 100), bottom + 16, `${percent}%`, MIDDLE)
    ),
    ...rows.map((name, row) => {
      const y = top + (row + 0.5) * rowHeight;
      // Each policy has its own height within the row, so that equal shares can all be seen.
      const dots = policies.map((policy, i) =>
        dot(toX(shares[row]![i]!), i === 0 ? y : y + 4 * i - 2 * policies.length, policy)
      );
      const label = `${Math.round(100 * shares[row]![0]!)}%`;
      return rect(left, y, right - left, 1, GRID) + text(left - 12, y + 4, name, END) +
        dots.join("") +
        text(right + 16, y + 4, label, `${BOLD} fill="${POLICY_COLOURS[policies[0]!]}"`);
    }),
  ]);
}

/** Round numbers from 0 to at least `most`. */
function ticks(most: number): number[] {
  const unit = 10 ** Math.floor(Math.log10((most || 1) / 5));
  const step = [1, 2, 5, 10].map((times) => times * unit).find((step) => 6 * step >= most)!;
  return everyone(Math.max(1, Math.ceil(most / step)) + 1).map((index) => index * step);
}

export interface Line {
  readonly policy: string;
  readonly points: readonly (readonly [number, number])[];
}

/** Later lines are thinner, so that lines which coincide can all be seen. */
export function linePlot(title: string, xName: string, yName: string, lines: Line[]): string {
  const [width, height, left, right, top, bottom] = [450, 290, 56, 430, 52, 250];
  const axis = (index: 0 | 1) =>
    ticks(Math.max(...lines.flatMap(({ points }) => points.map((point) => point[index]))));
  const [xs, ys] = [axis(0), axis(1)];
  const toX = (x: number) => round(left + (right - left) * x / xs.at(-1)!);
  const toY = (y: number) => round(bottom - (bottom - top) * y / ys.at(-1)!);
  const label = (value: number) => value.toLocaleString("en-US");
  return svg(width, height, title, [
    text(left, 16, title, BOLD),
    ...ys.map((y) => rect(left, toY(y), right - left, 1, GRID)),
    ...ys.map((y) => text(left - 6, toY(y) + 4, label(y), END)),
    ...xs.map((x) => text(toX(x), bottom + 16, label(x), MIDDLE)),
    text((left + right) / 2, height - 6, xName, MIDDLE),
    text(-(top + bottom) / 2, 12, yName, `${MIDDLE} transform="rotate(-90)"`),
    ...lines.map(({ policy, points }, index) => {
      const colour = POLICY_COLOURS[policy]!;
      const weight = 1.5 * (lines.length - index);
      const places = points.map(([x, y]) => [toX(x), toY(y)]);
      const dots = places.map(([x, y]) =>
        `<circle cx="${x}" cy="${y}" r="${1.5 + weight / 1.5}"/>`
      );
      return rect(left + 96 * index, 28, 10, 10, colour) +
        text(left + 96 * index + 14, 37, policy) +
        `<polyline points="${places.join(" ")}" fill="none" stroke="${colour}" ` +
        `stroke-width="${weight}"/><g fill="${colour}">${dots.join("")}</g>`;
    }),
  ]);
}

/** A row for each replica, and a mark for each view that it led: red if the view timed out. */
export function timeline(policy: string, run: Run, faulty: readonly number[]): string {
  const [left, right, top, rowHeight] = [56, WIDTH - 20, 24, 7];
  const { leaders, timeouts, figures: { leaderViews } } = run;
  const bottom = top + leaderViews.length * rowHeight;
  const toX = (index: number) => round(left + (right - left) * index / leaders.length);
  const marks = (indexes: readonly number[], colour: string, weight: number) => {
    const strokes = indexes.map((i) => `M${toX(i)} ${top + leaders[i]! * rowHeight + 1}v5`);
    return `<path d="${strokes.join("")}" stroke="${colour}" stroke-width="${weight}"/>`;
  };
  return svg(WIDTH, bottom + 20, `Who led each view under ${policy}`, [
    text(left, 16, `${policy}: ${count(timeouts.length)} views timed out`, BOLD),
    ...faulty.map((id) =>
      rect(left, top + id * rowHeight, right - left, rowHeight, "#fdeceb") +
      text(left - 6, top + (id + 1) * rowHeight, `faulty ${id}`, `${END} font-size="10"`)
    ),
    marks([...leaders.keys()], POLICY_COLOURS[policy]!, 1.2),
    marks(timeouts, FAILED, 2.4),
    ...ticks(leaders.length).filter((view) => view <= leaders.length)
      .map((view) => text(toX(view), bottom + 14, count(view), MIDDLE)),
  ]);
}
