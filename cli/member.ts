import { join } from "node:path";
import type { Command } from "commander";
import { CLUSTER_FILE } from "../host/config/cluster_file.ts";
import { MEMBER_FILE } from "../host/config/member_file.ts";
import { initMember, type MemberFolderOptions } from "../host/config/member_folder.ts";
import { TOKEN_FILE } from "../host/config/secret_files.ts";
import { dataOption } from "./common/maintenance.ts";
import { printResult } from "./common/output.ts";

export function register(program: Command): void {
  program.command("member")
    .description("create a replica's key on its own server, and a public record")
    .argument("<folder>", "the replica's folder; a key that is there already is kept")
    .requiredOption("--peer <address>", "where its peers reach it: host:port, or a URL over HTTP")
    .requiredOption("--api <url>", "where clients reach it, such as https://host:7401")
    .addOption(dataOption())
    .option("--json", "print the result as JSON")
    .action(member);
}

async function member(dir: string, flags: MemberFolderOptions & { json?: boolean }): Promise<void> {
  const { member: { publicKey, peer, api }, isNewKey } = await initMember(dir, flags);
  const file = join(dir, MEMBER_FILE);
  const text = [
    `${isNewKey ? "Created" : "Kept"} the key ${publicKey}`,
    `${file} holds no secret. Give it to swle init --members or swle change propose --add.`,
    `Then copy ${CLUSTER_FILE} and ${TOKEN_FILE} into the folder, and start: swle run ${dir}`,
  ];
  await printResult(flags, { file, publicKey, peer, api, isNewKey }, text.join("\n"));
}
