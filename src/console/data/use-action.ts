import { useRef, useState } from "preact/hooks";
import { type ApiError, asApiError } from "./api.js";

export interface Action {
  /** Does nothing while an earlier run is under way. */
  run(event?: Event): void;
  isBusy: boolean;
  error?: ApiError;
}

export function useAction(work: () => Promise<unknown>): Action {
  const [state, setState] = useState<Omit<Action, "run">>({ isBusy: false });
  const isRunning = useRef(false);
  const run = async (event?: Event): Promise<void> => {
    event?.preventDefault();
    if (isRunning.current) return;
    isRunning.current = true;
    setState({ isBusy: true });
    const error = await work().then(() => undefined, asApiError);
    isRunning.current = false;
    setState({ isBusy: false, error });
  };
  return { ...state, run };
}
