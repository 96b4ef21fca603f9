// The files of the page. Imported as text, they travel inside a bundle or a binary.

import chartsStyle from "./page/charts.css" with { type: "text" };
import charts from "./page/charts.js" with { type: "text" };
import controlsStyle from "./page/controls.css" with { type: "text" };
import dom from "./page/dom.js" with { type: "text" };
import icon from "./page/icon.svg" with { type: "text" };
import incidents from "./page/incidents.js" with { type: "text" };
import page from "./page/index.html" with { type: "text" };
import leadersStyle from "./page/leaders.css" with { type: "text" };
import leaders from "./page/leaders.js" with { type: "text" };
import main from "./page/main.js" with { type: "text" };
import replicasStyle from "./page/replicas.css" with { type: "text" };
import replicas from "./page/replicas.js" with { type: "text" };
import standing from "./page/standing.js" with { type: "text" };
import style from "./page/style.css" with { type: "text" };
import summaryStyle from "./page/summary.css" with { type: "text" };
import summary from "./page/summary.js" with { type: "text" };
import words from "./page/words.js" with { type: "text" };

export const PAGE: string = page;
export const ICON: string = icon;
export const STYLE: string = [
  style,
  summaryStyle,
  leadersStyle,
  chartsStyle,
  replicasStyle,
  controlsStyle,
].join("\n");
export const SCRIPTS: Readonly<Record<string, string>> = {
  charts,
  dom,
  incidents,
  leaders,
  main,
  replicas,
  standing,
  summary,
  words,
};
