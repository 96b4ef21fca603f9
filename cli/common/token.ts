import { parseToken, readTokenFile } from "../../host/config/secret_files.ts";

/** The token from `--token-file`, else from `SWLE_TOKEN`. No flag takes it: `ps` would show it. */
export async function givenToken(tokenFile: string | undefined): Promise<string | undefined> {
  if (tokenFile !== undefined) return await readTokenFile(tokenFile);
  const variable = Deno.env.get("SWLE_TOKEN");
  return variable ? parseToken(variable, "SWLE_TOKEN") : undefined;
}
