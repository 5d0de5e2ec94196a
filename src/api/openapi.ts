import { z } from "zod";
import { mayChange, type Operation } from "./operation.js";
import { error } from "./schemas.js";

type Schema = z.core.JSONSchema.BaseSchema;

const COMPONENTS = "#/components/schemas/";

const media = (types: readonly string[]): object => Object.fromEntries(types.map((type) => [type, {}]));

/** `groups` has the operations by their tag. */
export function openApiDocument(groups: Record<string, readonly Operation[]>): object {
  const schemas: Record<string, unknown> = {};
  const convert = (schema: z.ZodType): Schema => {
    // The wrapper keeps a named schema from being written in place.
    const json = JSON.stringify(z.toJSONSchema(z.object({ schema }), { io: "input", unrepresentable: "any" }));
    const { $defs, properties }: Schema = JSON.parse(json.replaceAll("#/$defs/", COMPONENTS));
    for (const [name, { id: _, ...named }] of Object.entries($defs ?? {})) schemas[name] = named;
    return properties?.schema as Schema;
  };
  const json = (schema: z.ZodType): object => ({ "application/json": { schema: convert(schema) } });

  const paths: Record<string, Record<string, object>> = {};
  for (const [tag, operations] of Object.entries(groups)) {
    for (const each of operations) {
      const { id, method, path, summary, query, body, upload, returns, status = 200 } = each;
      const content = returns instanceof z.ZodType ? json(returns) : media(returns);
      const described = {
        operationId: id,
        tags: [tag],
        summary,
        security: [{ token: mayChange(each) ? ["write"] : [] }],
        parameters: parametersOf(each, query && convert(query)),
        requestBody: upload
          ? { required: true, content: media(upload.types) }
          : body && { required: !body.safeParse({}).success, content: json(body) },
        responses: {
          [status]: { description: "Done", content },
          default: { description: "Refused", content: json(error) },
        },
      };
      paths[`/v1${path}`] = { ...paths[`/v1${path}`], [method.toLowerCase()]: described };
    }
  }
  return {
    openapi: "3.1.0",
    info: { title: "openadr-xmpp", version: "1", description: "The operator's API of an OpenADR 2.0b VTN." },
    paths,
    components: { schemas, securitySchemes: { token: { type: "http", scheme: "bearer" } } },
  };
}

function parametersOf({ path, headers = {} }: Operation, query: Schema | undefined): object[] {
  const schema = { type: "string" };
  return [
    ...[...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({ name, in: "path", required: true, schema })),
    ...Object.entries(query?.properties ?? {}).map(([name, schema]) => ({
      name,
      in: "query",
      required: query?.required?.includes(name) ?? false,
      schema,
    })),
    ...Object.entries(headers).map(([name, description]) => ({ name, in: "header", description, schema })),
  ];
}
