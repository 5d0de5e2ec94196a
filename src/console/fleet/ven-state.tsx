// How a VEN's state is shown, in the fleet and on its own page.
import type { VNode } from "preact";
import { DAY } from "../../protocol/time.js";
import { now } from "../data/clock.js";
import type { Ven } from "../data/results.js";
import { Badge } from "../parts/badge.js";
import { Time } from "../parts/time.js";
import { linkTo } from "../route.js";
import { relativeText } from "../wording.js";

export const TRANSPORT_NAMES = { xmpp: "XMPP", "http-pull": "HTTP pull", "http-push": "HTTP push" };

export function Presence({ ven }: { ven: Ven }): VNode {
  if (ven.revoked) return <Badge tone="bad">Revoked</Badge>;
  if (ven.online) return <Badge tone="good">{ven.registered ? "Online" : "Online, not registered"}</Badge>;
  return ven.registered ? <Badge tone="warn">Offline</Badge> : <Badge tone="idle">Not registered</Badge>;
}

export function transportText({ registration }: Ven): string {
  if (!registration?.transport) return "–";
  return TRANSPORT_NAMES[registration.transport === "xmpp" ? "xmpp" : registration.pulls ? "http-pull" : "http-push"];
}

export function Expiry({ at }: { at: string | undefined }): VNode {
  const left = at ? Date.parse(at) - now() : 0;
  if (!at || left > 30 * DAY) return <Time at={at} form="date" />;
  return (
    <Badge tone={left > 0 ? "warn" : "bad"}>
      {left > 0 ? "Expires" : "Expired"} {relativeText(at)}
    </Badge>
  );
}

export function GroupLinks({ names }: { names: readonly string[] }): VNode {
  if (names.length === 0) return <span class="muted">–</span>;
  return (
    <span class="tags">
      {names.map((group) => (
        <a key={group} href={linkTo("fleet", { group })}>
          <bdi>{group}</bdi>
        </a>
      ))}
    </span>
  );
}
