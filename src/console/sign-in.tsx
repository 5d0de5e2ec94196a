import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { signIn } from "./data/session.js";
import { TextField } from "./parts/fields.js";
import { Notice } from "./parts/notice.js";
import { Page } from "./parts/page.js";

export function SignIn({ wasRefused }: { wasRefused?: boolean }): VNode {
  const [pasted, setPasted] = useState("");
  const submit = (event: Event): void => {
    event.preventDefault();
    signIn(pasted.trim().replace(/^.*#token=/, ""));
  };
  return (
    <main class="sign-in">
      <img src="icon.svg" alt="" width={40} height={40} />
      <Page title="Sign in">
        {wasRefused && (
          <Notice tone="bad">The VTN does not accept that token. It may have expired or been revoked.</Notice>
        )}
        <p>
          Run <code>oadr console</code> on the VTN's machine, and open the link that it prints.
        </p>
        <form class="stack" onSubmit={submit}>
          <TextField label="Or paste a token" type="password" required value={pasted} onChange={setPasted} />
          <button type="submit" class="primary">
            Sign in
          </button>
        </form>
      </Page>
    </main>
  );
}
