import type { Hono } from "hono";
import { jsonResponse } from "../../api/responses.ts";
import controls from "../../api/dashboard/page/controls.js" with { type: "text" };
import type { Condition, DevState, Picture } from "../../api/dashboard/picture.ts";
import { addDashboard, addScript } from "../../api/dashboard/routes.ts";
import { ACTIONS } from "./actions.ts";

/** What the page can ask of the cluster. */
export interface DevControls {
  readonly state: Omit<DevState, "host">;
  set(id: string, condition: Condition): Promise<void>;
  setLoad(isOn: boolean): void;
  picture(host: number, witness: number): Promise<Picture>;
}

/** The dashboard with its controls, for the API of replica `host`. */
export function addDevRoutes(app: Hono, cluster: DevControls, host: number): void {
  addDashboard(app, (c) => cluster.picture(host, Number(c.req.query("witness") ?? host)));
  addScript(app, "controls", controls);
  for (const [action, condition] of ACTIONS) {
    app.post(`/dev/replicas/:id/${action}`, async (c) => {
      await cluster.set(c.req.param("id"), condition);
      return jsonResponse(cluster.state);
    });
  }
  for (const setting of ["on", "off"]) {
    app.post(`/dev/load/${setting}`, () => {
      cluster.setLoad(setting === "on");
      return jsonResponse(cluster.state);
    });
  }
}
