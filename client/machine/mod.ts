export { defineMachine, upgradeMachine } from "./definition.ts";
export type { Machine } from "./plain_machine.ts";
export type * from "./types.ts";
