import { History } from "../../api/dashboard/history.ts";
import { observe } from "../../api/dashboard/observer.ts";
import { addDashboard } from "../../api/dashboard/routes.ts";
import type { Attachment } from "./assembly.ts";

/** The live page at `/`. It only watches. */
export function dashboard(): Attachment {
  let history: History;
  return {
    onCreate: ({ committee }) => history = new History(committee),
    onEvent: (event) => history.record(event),
    extend: (app, host) => addDashboard(app, observe(host, history)),
  };
}
