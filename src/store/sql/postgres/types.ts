// The migrations name SQLite's types. These are the ones that behave alike in PostgreSQL.
import { type DataTypeNode, type KyselyPlugin, OperationNodeTransformer } from "kysely";

const ALIKE: Record<string, string> = {
  // In the order of its bytes, whatever the database's locale.
  text: 'text collate "C"',
  // It holds every number that JavaScript has, where a bigint would refuse a fraction of a millisecond.
  bigint: "double precision",
  integer: "bigint",
};

class Retyping extends OperationNodeTransformer {
  protected override transformDataType(node: DataTypeNode): DataTypeNode {
    return { ...node, dataType: ALIKE[node.dataType] ?? node.dataType } as DataTypeNode;
  }
}

export const withSqliteTypes: KyselyPlugin = {
  transformQuery: ({ node, queryId }) => new Retyping().transformNode(node, queryId),
  transformResult: async ({ result }) => result,
};
