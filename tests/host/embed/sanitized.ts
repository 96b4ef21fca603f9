/** A test that also fails if it leaves a timer, a socket, a file or any operation behind. */
export function test(name: string, fn: () => Promise<void>): void {
  Deno.test({ name, fn, sanitizeOps: true, sanitizeResources: true });
}
