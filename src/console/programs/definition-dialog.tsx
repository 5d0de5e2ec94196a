// Adds a programme, or replaces its definition, from a template or a file.
import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { ApiError, asApiError, call } from "../data/api.js";
import { withQuery } from "../data/paths.js";
import { objectIn } from "../data/read-file.js";
import type { Program, Template } from "../data/results.js";
import { useDraft } from "../data/use-draft.js";
import { useQuery } from "../data/use-query.js";
import { Dialog } from "../parts/dialog.js";
import { Choice, FileField, plainOptions, SelectField, TextField } from "../parts/fields.js";
import { Notice } from "../parts/notice.js";
import { goTo } from "../route.js";

const SOURCES = [
  ["template", "A template"],
  ["file", "A file"],
] as const;
const ZONES = Intl.supportedValuesOf("timeZone");

type Definition = Partial<Record<keyof Template, unknown>>;

const textIn = (value: unknown): string => (typeof value === "string" ? value : "");

function TemplateField({ onChange }: { onChange(template: Definition | undefined): void }): VNode {
  const { data, error } = useQuery<{ templates: Template[] }>("/program-templates", { every: 300_000 });
  const templates = data?.templates ?? [];
  const [chosen, setChosen] = useState<Template>();
  const choose = (wanted: string): void => {
    const template = templates.find(({ name }) => name === wanted);
    setChosen(template);
    onChange(template);
  };
  return (
    <SelectField
      label="Template"
      options={[["", "Choose one"], ...plainOptions(templates.map(({ name }) => name))]}
      hint={error?.message ?? chosen?.description}
      value={chosen?.name ?? ""}
      onChange={choose}
    />
  );
}

function DefinitionFile({ onChange }: { onChange(definition: Definition | undefined): void }): VNode {
  const [fault, setFault] = useState<string>();
  const latest = useRef<File | undefined>(undefined);
  const choose = async (file: File | undefined): Promise<void> => {
    latest.current = file;
    setFault(undefined);
    onChange(undefined);
    const read = file && (await objectIn(file).catch(asApiError));
    if (latest.current !== file) return;
    if (read instanceof ApiError) setFault(read.message);
    else onChange(read);
  };
  return (
    <>
      <FileField label="JSON file" accept=".json,application/json" onChange={choose} />
      {fault && <Notice tone="bad">{fault}</Notice>}
    </>
  );
}

export function DefinitionDialog({ replacing, onClose }: { replacing?: string; onClose(): void }): VNode {
  const [source, setSource] = useState(replacing ? "file" : "template");
  const [definition, setDefinition] = useState<Definition>();
  const { values, bind, change } = useDraft({ name: "", marketContext: "", timeZone: "" });
  const take = (chosen: Definition | undefined): void => {
    setDefinition(chosen);
    const { name, marketContext, timeZone } = chosen ?? {};
    change({ name: replacing ?? textIn(name), marketContext: textIn(marketContext), timeZone: textIn(timeZone) });
  };
  const switchTo = (other: string): void => {
    setSource(other);
    take(undefined);
  };
  const work = async (): Promise<void> => {
    if (!definition) throw new ApiError(source === "file" ? "Choose a programme's file." : "Choose a template.", 400);
    const edited = Object.fromEntries(Object.entries(values).map(([field, text]) => [field, text.trim()]));
    const path = withQuery("/programs", { replace: replacing && true });
    goTo("program", { id: (await call<Program>("POST", path, { body: { ...definition, ...edited } })).name });
  };
  return (
    <Dialog
      title={replacing ? `Replace the definition of ${replacing}` : "Add a programme"}
      confirm={replacing ? "Replace" : "Add"}
      fields={Object.keys(values)}
      work={work}
      onClose={onClose}
    >
      {replacing && <p>It keeps its name, its members and its prices. Events that exist stay as they are.</p>}
      <Choice label="Start from" options={SOURCES} value={source} onChange={switchTo} />
      {source === "file" ? <DefinitionFile onChange={take} /> : <TemplateField onChange={take} />}
      {definition && (
        <>
          {!replacing && <TextField label="Name" required {...bind("name")} />}
          <TextField label="Market context" required {...bind("marketContext")} />
          <TextField label="Time zone" required suggestions={ZONES} {...bind("timeZone")} />
        </>
      )}
    </Dialog>
  );
}
