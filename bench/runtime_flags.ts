// How Deno runs `swle`, alike from source, as a bundle and as a binary.

/**
 * Under load V8 grows its young generation to 64 MiB, and dead buffers wait for each collection of
 * it. A smaller one keeps a replica lighter, and is no slower. The old generation would grow
 * fourfold between collections, with the pages that have left the cache; here it only doubles.
 */
const V8_FLAGS = "--v8-flags=--max-semi-space-size=8,--heap-growing-percent=100";

const PROXY_VARIABLES = ["HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "NO_PROXY"]
  .flatMap((name) => [name, name.toLowerCase()]);
const VARIABLES = ["SWLE_*", "OTEL_*", "NO_COLOR", "FORCE_COLOR", "CLICOLOR_FORCE", "TERM"];

/**
 * Paths and addresses come from the command line and `cluster.json`, so they cannot be listed.
 * `demo` and `dev` start replicas and signal them, which Deno allows only with an unlisted
 * `--allow-run`. Under `NODE_EXTRA_CA_CERTS`, https needs the system permission "ca", which cannot
 * be granted by name. Left out: native libraries, remote imports, and all other variables.
 */
export const RUNTIME_FLAGS: readonly string[] = [
  V8_FLAGS,
  "--no-prompt",
  "--allow-read",
  "--allow-write",
  "--allow-net",
  "--allow-run",
  "--allow-sys",
  `--allow-env=${[...VARIABLES, ...PROXY_VARIABLES].join()}`,
  "--ignore-env",
];

/** What `deno` needs to run the bundle as the binary runs, whatever folder it is started in. */
export const BUNDLE_FLAGS: readonly string[] = ["--no-config", "--no-npm", ...RUNTIME_FLAGS];
