/**
 * For tests: a cluster in memory, and the checks that every transport must pass.
 *
 * @module
 */

export { startTestCluster, type TestCluster } from "./host/embed/test_cluster.ts";
export { TRANSPORT_CHECKS, type TransportCheck, type TransportFactory } from "./net/conformance.ts";
