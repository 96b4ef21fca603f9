import type { DataPoint, MetricData, ResourceMetrics } from "@opentelemetry/sdk-metrics";

const ID_LABELS = ["replica", "member", "peer", "leader"];

/** Ends the series of ids that are no members now, whose last values the SDK repeats for ever. */
export function withoutDeparted({ resource, scopeMetrics }: ResourceMetrics): ResourceMetrics {
  const pointsOf = (metric: MetricData): DataPoint<unknown>[] => metric.dataPoints;
  const standings = scopeMetrics.flatMap(({ metrics }) => metrics)
    .filter(({ descriptor }) => descriptor.name === "swle_member").flatMap(pointsOf);
  const departed = new Set(
    standings.filter(({ value }) => value === 0).map(({ attributes }) => attributes.member),
  );
  const isCurrent = ({ attributes }: DataPoint<unknown>) =>
    !ID_LABELS.some((label) => departed.has(attributes[label]));
  const current = (metric: MetricData) =>
    ({ ...metric, dataPoints: pointsOf(metric).filter(isCurrent) }) as MetricData;
  return {
    resource,
    scopeMetrics: scopeMetrics.map(({ scope, metrics }) => ({
      scope,
      metrics: metrics.map(current),
    })),
  };
}
