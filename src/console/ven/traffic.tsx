import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { TraceEntry } from "../../exchange/exchange.js";
import { open, recordsOf } from "../data/api.js";
import { connection } from "../data/changes.js";
import { pathOf } from "../data/paths.js";
import { useWatched } from "../data/watched.js";
import { Badge } from "../parts/badge.js";
import { Empty, Notice } from "../parts/notice.js";
import { Card } from "../parts/page.js";
import { Time } from "../parts/time.js";
import { XmlView } from "./xml-view.js";

const MOST_KEPT = 100;
const RETRY = 2000;

type Entry = TraceEntry & { number: number };

/** The newest first. */
function useTrace(venID: string, isWanted: boolean): { entries: Entry[]; isLive: boolean } {
  const [entries, setEntries] = useState<Entry[]>([]);
  const [isLive, setLive] = useState(false);
  useEffect(() => {
    const left = new AbortController();
    const { signal } = left;
    const add = (last: Entry[], line: string): Entry[] =>
      [{ ...JSON.parse(line), number: (last[0]?.number ?? 0) + 1 }, ...last].slice(0, MOST_KEPT);
    const read = async (): Promise<void> => {
      const response = await open("GET", pathOf("vens", venID, "trace"), { signal });
      setLive(true);
      for await (const lines of recordsOf(response, "\n")) setEntries((last) => lines.reduce(add, last));
    };
    const ended = (): void => {
      setLive(false);
      setTimeout(follow, RETRY);
    };
    const follow = (): void => void (isWanted && !signal.aborted && read().then(ended, ended));
    follow();
    return () => left.abort();
  }, [venID, isWanted]);
  return { entries, isLive };
}

function Step({ entry: { at, direction, kind, xml, error, deviations = [] } }: { entry: Entry }): VNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <details class="step" onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        <Time at={at} form="seconds" /> <span class="muted">{direction === "in" ? "VEN → VTN" : "VTN → VEN"}</span>{" "}
        <strong>{kind ?? (error ? "" : "Acknowledged")}</strong> {error && <Badge tone="bad">{error}</Badge>}
      </summary>
      {deviations.map((each) => (
        <Notice key={each} tone="warn">
          {each}
        </Notice>
      ))}
      {isOpen &&
        (xml ? <XmlView xml={xml} wasRefused={error !== undefined} /> : <p class="muted">It has no payload.</p>)}
    </details>
  );
}

export function Traffic({ venID }: { venID: string }): VNode {
  const [isPaused, setPaused] = useState(false);
  const { lostAt } = useWatched(connection);
  const { entries, isLive } = useTrace(venID, !isPaused && !lostAt);
  return (
    <Card
      title="Traffic"
      note={<Badge tone={isLive ? "good" : "idle"}>{isLive ? "Listening" : "Not listening"}</Badge>}
      actions={
        <button type="button" onClick={() => setPaused(!isPaused)}>
          {isPaused ? "Resume" : "Pause"}
        </button>
      }
    >
      {entries.length === 0 && (
        <Empty title="Nothing has passed since you opened this page">
          Payloads appear here as they are sent. To see some now, ask the VEN to register again.
        </Empty>
      )}
      {entries.map((entry) => (
        <Step key={entry.number} entry={entry} />
      ))}
    </Card>
  );
}
