// The limits of the protocol. docs/limits.md lists those that a user can meet.

export const KIB = 1024;
export const MIB = 1024 * KIB;

export const MIN_REPLICAS = 4;
export const MAX_REPLICAS = 256;
/** The most operations in a request or a block, whatever the settings. */
export const MAX_BATCH = 16_384;
/** A block may also begin with a timestamp. */
export const MAX_BLOCK_REQUESTS = MAX_BATCH + 1;

/** Room for a value of 1 MiB with its key. */
export const MAX_OPERATION_BYTES = MIB + 8 * KIB;
export const MAX_REQUEST_BYTES = 2 * MIB;
/** The requests of one block. */
export const MAX_BLOCK_BYTES = 4 * MIB;
/** The results of one request. Operations past it still run, and are answered with an error. */
export const MAX_RESULTS_BYTES = 4 * MIB;
/** One message between replicas. */
export const MAX_MESSAGE_BYTES = 8 * MIB;

/** The blocks and headers in one answer to a replica that is catching up. */
export const MAX_SYNC_ENTRIES = 16_384;

/** A peer keeps the snapshot that it offered until it has been asked for nothing for this long. */
export const LEASE_MS = 30_000;

/** How long a request may wait for its commit before the caller hears `unavailable`. */
export const REQUEST_WAIT_MS = 12_000;
