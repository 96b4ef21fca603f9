/** As in deno.json, which the npm package lacks. A test keeps the two the same. */
export const VERSION = "0.2.0";
