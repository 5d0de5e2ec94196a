import type { Context } from "./context.js";
import { Draft } from "./draft.js";
import type { Services } from "./services.js";

const removedBy = ({ changes }: Draft): string[] =>
  changes.flatMap(({ table, row, remove }) => (table === "vens" && remove ? row.venID : []));

/**
 * Stores all that `work` does to its draft, or nothing. Only a run shows which VENs' turns it needs, so `work` is run
 * again once those are taken. `farewell` tells a VEN that is about to be removed.
 */
export async function transact<T>(
  context: Context,
  services: Services,
  farewell: (venID: string) => Promise<void>,
  work: (draft: Draft) => Promise<T>,
): Promise<T> {
  const { state } = context;
  const attempt = async (held: readonly string[]): Promise<{ draft: Draft; result: T; lacking: string[] }> => {
    const draft = new Draft(context, services);
    const result = await work(draft);
    const lacking = [...draft.turns].filter((venID) => !held.includes(venID));
    if (lacking.length === 0) await state.commit(draft.changes);
    return { draft, result, lacking };
  };
  const { draft, result } = await state.asOperator(async () => {
    let outcome = await attempt([]);
    await Promise.all(
      removedBy(outcome.draft)
        .filter((venID) => state.vens.get(venID))
        .map(farewell),
    );
    for (const held: string[] = []; outcome.lacking.length > 0; ) {
      held.push(...outcome.lacking);
      outcome = await state.exclusivelyAll(held, () => attempt(held));
    }
    return outcome;
  });
  await follow(context, services, draft);
  return result;
}

async function follow({ notifier, wake }: Context, services: Services, draft: Draft): Promise<void> {
  const { woken, asked, events } = draft.sequel;
  for (const venID of removedBy(draft)) services.forget(venID);
  for (const { table, row } of draft.changes) if (table === "vens") services.delivery.restart(row.venID);
  for (const venID of [...woken, ...asked]) wake(venID);
  for (const event of events) notifier.emit("event", event);
  if (events.length > 0) services.history.closeSoon();
  // The change is stored, and housekeeping mends what this cannot.
  await services.reports.refresh([...asked]).catch(() => {});
}
