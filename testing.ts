/**
 * For tests: a cluster in memory, and the checks that every transport must pass.
 *
 * @module
 */

export {
  type BaseTestCluster,
  type DefinedTestCluster,
  startTestCluster,
  type TestCluster,
  type TestClusterOptions,
} from "./host/embed/testing/test_cluster.ts";
export { TRANSPORT_CHECKS, type TransportCheck, type TransportFactory } from "./net/conformance.ts";
