// The limits that the transports share. docs/transports.md names the main ones.

import { KIB, MIB } from "../../core/limits.ts";

/** What may wait for one peer whose link is up. */
export const MAX_QUEUE_BYTES = 32 * MIB;
export const MAX_QUEUE_MESSAGES = 16_384;
/** What may wait for one peer whose link is down, and for how long. */
export const MAX_BACKLOG_BYTES = MIB;
export const MAX_BACKLOG_AGE_MS = 3000;

/** The pause before dialling again doubles from the first to the second. */
export const MIN_REDIAL_MS = 25;
export const MAX_REDIAL_MS = 500;

export const HANDSHAKE_TIMEOUT_MS = 5000;
export const MAX_HANDSHAKE_BYTES = 2 * KIB;

/** A link that has nothing to say shows this often that it is alive. */
export const KEEPALIVE_MS = 1000;
/** A link is dead after this many such periods of silence. */
export const MAX_SILENT_PERIODS = 5;

/** Connections to the peer port that have not yet proved membership. */
export const MAX_STRANGERS = 256;

/** Retired replicas that may be linked at once. Their keys only ever grow in number. */
export const MAX_RETIRED_LINKS = 8;
/** How long after it called a retired replica is dialled back, where a link needs that. */
export const DIAL_BACK_MS = 5000;

/** Connections to the peer port from one member. */
export const MAX_MEMBER_CONNECTIONS = 8;
