import { InvalidArgumentError } from "commander";
import { parseWholeNumber } from "../sim/whole_number.ts";

/** A parser for commander, which puts the flag's name before the message. */
export function wholeNumber(min: number, max?: number): (text: string) => number {
  return (text) =>
    parseWholeNumber(text, { min, max }, (wanted) => new InvalidArgumentError(`Give ${wanted}.`));
}
