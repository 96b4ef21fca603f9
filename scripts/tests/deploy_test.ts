// Runs the commands of docs/deployment.md and of the files in deploy/ on separate hosts. The bundle
// stands in for the binary, and temporary folders for the paths of a server or a container.

import assert from "node:assert/strict";
import { cpSync, existsSync } from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import { parse, parseAllDocuments } from "yaml";
import { eventually, tempFolder } from "../../tests/support/processes.ts";
import { run } from "../commands.ts";
import { bundle } from "../program.ts";
import { canMakeNamespaces, IDS, makeHosts } from "./namespaces.ts";
import { readSource, startProcess } from "./support.ts";

/** The shell commands under a heading of the page that start with `start`. */
function documented(heading: string, start: RegExp): string[] {
  const section = readSource("docs/deployment.md").split(/^## /m).find((s) =>
    s.startsWith(heading)
  );
  const lines = [...section!.matchAll(/```sh\n(.*?)```/gs)]
    .flatMap(([, block]) => block!.replaceAll("\\\n", "").split("\n"))
    .map((line) => line.trim())
    .filter((line) => start.test(line));
  assert.ok(lines.length > 0, `no ${start} under ${heading}`);
  return lines;
}

Deno.test("replicas on four hosts", { ignore: !await canMakeNamespaces() }, async (t) => {
  using bin = tempFolder();
  await bundle(join(bin.path, "swle"));
  const env = { PATH: [bin.path, dirname(Deno.execPath()), Deno.env.get("PATH")].join(delimiter) };

  const setUp = async (stack: AsyncDisposableStack, nameOf: (id: number) => string) => {
    const cwd = stack.use(tempFolder()).path;
    const hosts = await makeHosts(stack, cwd, nameOf);
    const shell = (...lines: string[]) =>
      run([...hosts.on("client"), "sh", "-ec", lines.join("\n")], { cwd, env });
    const start = (id: number, args: string[], readOnlyFolder?: string) =>
      startProcess(stack, [...hosts.on(id, readOnlyFolder), "swle", ...args], env);
    const answers = (urls: string[]) =>
      eventually(() => shell(`curl --noproxy '*' --fail --fail-early -sS ${urls.join(" ")}`));
    return { cwd, hosts, shell, start, answers };
  };

  await t.step("commit when set up as the page says, with the unit's command", async () => {
    await using stack = new AsyncDisposableStack();
    const { cwd, shell, start } = await setUp(stack, (id) => `server-${id}`);
    const on = (id: number, start: RegExp) =>
      documented("Servers", start).map((line) =>
        line.replace("/var/lib/swle", `server-${id}`).replaceAll("192.0.2.10", `192.0.2.1${id}`)
      );
    for (const id of IDS) {
      await shell(...on(id, /^swle member/), `cp server-${id}/member.json ${id}.json`);
    }
    await shell(...documented("Servers", /^swle init/), ...IDS.flatMap((id) => on(id, /^cp /)));
    const [, ...args] = /^ExecStart=(.*)$/m.exec(readSource("deploy/swle.service"))![1]!.split(" ");
    const replicas = IDS.map((id) => {
      const folder = join(cwd, `server-${id}`);
      return start(id, args.map((word) => word.replace("/var/lib/swle", folder)));
    });
    await eventually(() => replicas.every(({ log }) => log.includes("started")));
    assert.match(await shell(...documented("Servers", /^swle (?!init|member)/)), /^hello/);

    replicas[0]!.signal("SIGKILL");
    assert.equal(await shell("swle increment visits --cluster cluster/cluster.json"), "1\n");
    assert.match(await shell("swle backup server-0 backup", "swle verify server-0"), /is sound/);
  });

  await t.step("commit with the commands and folders of the Compose file", async () => {
    await using stack = new AsyncDisposableStack();
    const { cwd, shell, start, answers } = await setUp(stack, (id) => `replica-${id}`);
    const { services } = parse(readSource("deploy/compose.yaml"), { merge: true });
    const [init, ...calls] = documented("Docker", /^docker compose run/)
      .map((line) => line.replace("docker compose run --rm cli", "swle"));
    await shell("mkdir cluster && cd cluster", init!);
    const probes = IDS.map((id) => {
      const { command, volumes, ports } = services[`replica-${id}`];
      const [outside, inside] = volumes[0].split(":");
      start(id, command.map((word: string) => word.replace(inside, join(cwd, outside))));
      return `http://replica-${id}:${ports[0].split(":").at(-1)}/readyz`;
    });
    await answers(probes);
    assert.match(await shell("cd cluster", ...calls), /^helloBacked up replica 0/m);
  });

  await t.step("pass the StatefulSet's probes, commit, and go back to a backup", async () => {
    await using stack = new AsyncDisposableStack();
    const documents = parseAllDocuments(readSource("deploy/kubernetes.yaml")).map((d) => d.toJS());
    const { metadata, spec } = documents.find(({ kind }) => kind === "StatefulSet");
    const [container] = spec.template.spec.containers;
    const nameOf = (id: number) => `${metadata.name}-${id}.${spec.serviceName}`;
    const { cwd, hosts, shell, start, answers } = await setUp(stack, nameOf);
    await shell(...documented("Kubernetes", /^(swle init|sed -E)/));
    const given = documented("Kubernetes", /^kubectl create/).join(" ");
    const files = new Map([...given.matchAll(/--from-file=(\S+)=(\S+)/g)].map((m) => [m[1], m[2]]));

    /** Fills the mounts of a container under `root`, where a volume keeps what it has. */
    const mount = ({ volumeMounts }: typeof container, id: number, root: string) => {
      for (const { mountPath, subPath, subPathExpr } of volumeMounts) {
        const key = (subPath ?? subPathExpr)?.replace(/\$\(POD_NAME\)|swle-0/, `swle-${id}`);
        if (key) cpSync(join(cwd, files.get(key)!), root + mountPath);
        else Deno.mkdirSync(root + mountPath, { recursive: true });
      }
    };
    const rootOf = (id: number) => join(cwd, `pod-${id}`);
    const startPod = (id: number) => {
      const root = rootOf(id);
      mount(container, id, root);
      const args = container.args.map((word: string) => word.startsWith("/") ? root + word : word);
      return start(id, args, `${root}/etc`);
    };
    const pods = IDS.map(startPod);
    for (const probe of ["startupProbe", "livenessProbe", "readinessProbe"]) {
      const { path, port } = container[probe].httpGet;
      const { containerPort } = container.ports.find(({ name }: { name: string }) => name === port);
      await answers(IDS.map((id) => `http://${nameOf(id)}:${containerPort}${path}`));
    }
    const client = "swle increment visits --cluster cluster.json --token-file cluster/api.token";
    assert.equal(await shell(client), "1\n");

    const exec = (id: number, pod: RegExp) => {
      const lines = documented("Kubernetes", pod)
        .map((line) => line.split(" -- ")[1]!.replaceAll(" /", ` ${rootOf(id)}/`));
      return run([...hosts.on(id, `${rootOf(id)}/etc`), "sh", "-ec", lines.join("\n")], { env });
    };
    const token = '-H "authorization: Bearer $(cat cluster/api.token)"';
    await answers([token, `http://${nameOf(0)}:7401/v1/kv/visits`]);
    await exec(0, /^kubectl exec swle-0/);
    assert.equal(await shell(client), "2\n");
    for (const pod of pods) pod.signal("SIGTERM");
    await Promise.all(pods.map(({ exited }) => exited));
    const maintenance = parse(readSource("deploy/kubernetes-maintenance.yaml")).spec;
    const claim = `${spec.volumeClaimTemplates[0].metadata.name}-${metadata.name}-0`;
    assert.ok(JSON.stringify(maintenance.volumes).includes(`"claimName":"${claim}"`));
    assert.deepEqual(maintenance.securityContext, spec.template.spec.securityContext);
    await Promise.all(IDS.map(async (id) => {
      Deno.removeSync(`${rootOf(id)}/etc`, { recursive: true });
      mount(maintenance.containers[0], id, rootOf(id));
      if (id > 0) cpSync(`${rootOf(0)}/tmp`, `${rootOf(id)}/tmp`, { recursive: true });
      assert.match(await exec(id, /^kubectl exec maintain/), /^Restored[^]*is sound/);
    }));
    IDS.forEach(startPod);
    assert.equal(await shell(`${client} --timeout 60s`), "2\n");
  });
});

const ANALYZE = "/usr/bin/systemd-analyze";

Deno.test("systemd accepts the unit, and rates it hardened", {
  ignore: !existsSync(ANALYZE),
}, async () => {
  using dir = tempFolder();
  const unit = join(dir.path, "swle.service");
  const text = readSource("deploy/swle.service").replace("/usr/local/bin/swle", Deno.execPath());
  await Deno.writeTextFile(unit, text);
  // It only warns of a misspelt setting.
  const said = await run(["sh", "-c", `${ANALYZE} verify "$0" 2>&1`, unit]);
  assert.ok(!said.includes(basename(unit)), said);
  await run([ANALYZE, "security", "--offline=true", "--threshold=20", unit]);
});
