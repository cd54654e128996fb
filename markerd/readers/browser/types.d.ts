// What `markerd browser` writes in front of the script, and the little of each host that it uses.

interface Account {
  origin: string;
  user: string;
  /** Left out of an extension's content script: only its worker holds the token. */
  token?: string;
}
declare const SETTINGS: { port: number; accounts: Account[] };

interface Marker {
  id: string;
  last_read_id: string;
  percentage: number;
}
interface Push {
  name: string;
  id: string;
  percentage: number;
  /** Where this reading began, if the marker was unknown then. It counts only if the marker had got that far. */
  from?: string;
}
/** With neither `name` nor `push`, it only sends what is waiting. */
interface Question {
  name?: string;
  push?: Push;
  /** Have markerd sync now, after these last pushes, which may still be on their way. */
  hurry?: Push[];
}
interface Answer {
  marker?: Marker;
  problem?: string;
}
interface Reply {
  status: number;
  text: string;
  unchecked: boolean;
}
interface Host {
  request(method: string, url: string, headers: Record<string, string>, body?: string): Promise<Reply>;
  load(key: string): Promise<string | undefined>;
  save(key: string, value: string): Promise<void>;
}

declare const chrome: {
  runtime: {
    sendMessage(message: Question & { user: string }): Promise<Answer>;
    onMessage: {
      addListener(
        listener: (
          message: Question & { user: string },
          sender: { origin?: string },
          answer: (value: Answer) => void,
        ) => boolean,
      ): void;
    };
  };
  storage: {
    local: {
      get(key: string): Promise<Record<string, string>>;
      set(values: Record<string, string>): Promise<void>;
    };
  };
};
declare const GM: {
  getValue(key: string): Promise<string | undefined>;
  setValue(key: string, value: string): Promise<void>;
  xmlHttpRequest(details: {
    method: string;
    url: string;
    headers: Record<string, string>;
    data?: string;
    timeout: number;
    anonymous: boolean;
    onload(response: { status: number; responseText: string; responseHeaders: string }): void;
    onerror(): void;
    ontimeout(): void;
  }): void;
};
declare function importScripts(...files: string[]): void;
