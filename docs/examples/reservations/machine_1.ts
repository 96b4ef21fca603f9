import { defineMachine } from "@swle/swle";
import * as v from "valibot";

const Name = v.pipe(v.string(), v.nonEmpty(), v.maxLength(64));
export const Claim = v.object({ seat: Name, customer: Name });
const Hold = v.object({
  ...Claim.entries,
  seconds: v.optional(v.pipe(v.number(), v.minValue(1), v.maxValue(900)), 300),
});

export const version1 = defineMachine(() => ({
  seats: new Map<string, { customer: string; isSold: boolean }>(),
}))
  .timer("expire", ({ seats }, seat) => seats.delete(seat))
  .write("hold", Hold, ({ seats }, { seat, customer, seconds }, { timeMs, setTimer }) => {
    if (seats.has(seat)) throw new Error(`${seat} is taken`);
    seats.set(seat, { customer, isSold: false });
    const untilMs = timeMs + seconds * 1000;
    setTimer("expire", seat, untilMs);
    return { untilMs };
  })
  .write("buy", Claim, ({ seats }, { seat, customer }, { clearTimer }) => {
    const hold = seats.get(seat);
    if (hold?.customer !== customer || hold.isSold) throw new Error(`${seat} is not held for you`);
    hold.isSold = true;
    clearTimer("expire", seat);
    return { seat };
  })
  .read("seat", v.object({ seat: Name }), ({ seats }, { seat }) => seats.get(seat) ?? null)
  .read("sold", ({ seats }) => [...seats.values()].filter(({ isSold }) => isSold).length);
