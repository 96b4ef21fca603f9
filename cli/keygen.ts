import type { Command } from "commander";
import { fileError } from "../host/config/file_error.ts";
import {
  formatKeyFile,
  generateSecretKey,
  publicKeyOf,
  SECRET_MODE,
  writeNewFile,
} from "../host/config/secret_files.ts";
import { printResult } from "./common/output.ts";

export function register(program: Command): void {
  program.command("keygen")
    .description("create a client's signing key, and print its public key")
    .argument("<file>", "where to write the key; never overwritten")
    .option("--json", "print the result as JSON")
    .action(async (file: string, flags: { json?: boolean }) => {
      const secretKey = generateSecretKey();
      try {
        await writeNewFile(file, formatKeyFile(secretKey), SECRET_MODE);
      } catch (error) {
        throw fileError(`create ${file}`, error, "give a new file in a folder that you can write");
      }
      const publicKey = publicKeyOf(secretKey);
      await printResult(flags, { file, publicKey }, publicKey);
    });
}
