import type { ComponentChildren, VNode } from "preact";
import type { Pages } from "../data/use-pages.js";
import { numberText } from "../wording.js";
import { Awaited } from "./notice.js";

/** By heading, what each column shows. In a narrow window, the first heads a block of the others. */
export type Columns<Row> = Record<string, (row: Row) => ComponentChildren>;

interface Shape<Row> {
  columns: Columns<Row>;
  keyOf(row: Row): string;
  empty: VNode;
}

export function Table<Row>({ rows, columns, keyOf, empty }: Shape<Row> & { rows: readonly Row[] }): VNode {
  if (rows.length === 0) return empty;
  return (
    <table class="list">
      <thead>
        <tr>
          {Object.keys(columns).map((name) => (
            <th key={name} scope="col">
              {name}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={keyOf(row)}>
            {Object.entries(columns).map(([name, cell]) => (
              <td key={name} data-label={name}>
                {cell(row)}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export function PagedTable<Row>({ pages, ...shape }: Shape<Row> & { pages: Pages<Row> }): VNode {
  const { data: rows, skipped, total, back, forward, isStale } = pages;
  if (!rows) return <Awaited answer={pages} />;
  return (
    <div aria-busy={isStale}>
      <Table rows={rows} {...shape} />
      {(back || forward) && (
        <div class="pager">
          <span class="muted">
            {numberText(skipped + 1)}–{numberText(skipped + rows.length)}
            {total !== undefined && ` of ${numberText(total)}`}
          </span>
          <button type="button" aria-disabled={!back} onClick={back}>
            Previous
          </button>
          <button type="button" aria-disabled={!forward} onClick={forward}>
            Next
          </button>
        </div>
      )}
    </div>
  );
}
