// The token lives in this tab alone. With no cookie, no other site's page can borrow it.
import { Watched } from "./watched.js";

const KEY = "oadr-token";

export const session = new Watched<{ token?: string; wasRefused?: boolean }>({
  token: sessionStorage.getItem(KEY) ?? undefined,
});

export function signIn(token: string): void {
  // Anything else could not go in a header.
  if (!/^[!-~]+$/.test(token)) {
    signOut({ wasRefused: true });
    return;
  }
  sessionStorage.setItem(KEY, token);
  session.set({ token });
}

export function signOut({ wasRefused = false } = {}): void {
  sessionStorage.removeItem(KEY);
  session.set({ wasRefused });
}

export function takeTokenFromAddress(): void {
  const token = /^#token=(.*)$/.exec(location.hash)?.[1];
  if (token === undefined) return;
  history.replaceState(null, "", "#/fleet");
  signIn(token);
}
