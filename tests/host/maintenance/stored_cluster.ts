import { genesisHeader } from "../../../core/wire/block.ts";
import { committeeOf } from "../../../core/committee.ts";
import type { Write } from "../../../core/writes.ts";
import { initCluster } from "../../../host/config/create_cluster.ts";
import { chainOf, open, signing, tempDir, write } from "../../actors/storage/fixtures.ts";

/** A cluster on disk that never runs, with six blocks to put into its stores. */
export async function storedCluster() {
  const dir = tempDir();
  const { cluster, secretKeys } = await initCluster(dir.path);
  const committee = committeeOf(cluster);
  const folder = (id: number) => `${dir.path}/replica-${id}`;
  const store = (self: number) => open(folder(self), { committee, self, fresh: false });
  const wipe = (id: number) => {
    for (const { name } of [...Deno.readDirSync(folder(id))]) {
      if (name.startsWith("replica.db")) Deno.removeSync(`${folder(id)}/${name}`);
    }
  };
  const fill = (id: number, ...writes: Write[]) => {
    using opened = store(id);
    write(opened, ...writes);
  };
  const blocks = chainOf(6, [3000, 10], genesisHeader(committee));
  const signers = signing({ ...cluster, replicas: [...cluster.replicas] }, [...secretKeys]);
  return {
    ...dir,
    ...signers,
    cluster,
    secretKeys: [...secretKeys],
    folder,
    store,
    wipe,
    fill,
    blocks,
  };
}
