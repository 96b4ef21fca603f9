import type { ReplicaEvent } from "../core/events.ts";
import { note, oneLine } from "./output.ts";
import type { Attachment } from "./serve_replica.ts";

export function logLine(message: string): void {
  note(`${new Date().toISOString()} ${oneLine(message)}`);
}

/** Logs what an operator may have to act on, and the end of it. Silent while all is well. */
export function eventLog(): Attachment {
  const troubled = new Set<number>();
  const describe = (event: ReplicaEvent): string | undefined => {
    switch (event.type) {
      case "peer":
        if (event.state === "down" || event.state === "silent") {
          troubled.add(event.peer);
          return `replica ${event.peer} is ${event.state}${
            event.reason ? `: ${event.reason}` : ""
          }`;
        }
        return event.state === "up" && troubled.delete(event.peer)
          ? `replica ${event.peer} is up`
          : undefined;
      case "disk-fault":
        return event.message === null
          ? "the disk works again; voting resumes"
          : `voting stops until the disk can be written: ${event.message}`;
      case "equivocation":
        return `replica ${event.replica} signed conflicting votes in view ${event.view}`;
      case "recovery":
        return event.active
          ? "no record of earlier votes; asking a quorum where it stands before voting"
          : "recovered; voting resumes";
      default:
        return undefined;
    }
  };
  return {
    onEvent(event) {
      const message = describe(event);
      if (message !== undefined) logLine(message);
    },
  };
}
