// What the files of this folder expect of each other, of `markerd browser`, and of the browser.
// They share one scope: the extension lists them in order, and the userscript is their sum.

/** All that the script knows of one web app. */
interface WebApp {
  /** Which of these accounts is logged in, if any. */
  pick(accounts: Account[]): Account | undefined;
  /** The timelines that are open. */
  columns(): Column[];
  /** Whether the page ought to show a timeline's posts by now. */
  expectsPosts(): boolean;
}
/** One timeline on the page, as it is at this moment. */
interface Column {
  /** Its marker. */
  name: string;
  /** It holds the posts, and lasts for as long as the timeline is open. */
  list: HTMLElement;
  /** What a note is centred on. */
  pane: Element;
  scroller: Element;
  /** From the top down, without those that the app hides. */
  posts: Post[];
  /** Wherever the feed may have posts that the app never had. */
  gaps: Gap[];
}
interface Post {
  id: string;
  element: HTMLElement;
  /** It shares its element with others, and is seen when that has been scrolled past. */
  inCarousel?: boolean;
}
/** The room between two posts. At the bottom `after` is "0", and at the top there is no `before`. */
interface Gap {
  after: string;
  before?: string;
  /** Asks the app for a page of it, unless the app is busy. Without this, only a reload fills the gap. */
  load?: () => void;
}

interface Account {
  origin: string;
  user: string;
  /** Left out of an extension's content script: only its worker holds the token. */
  token?: string;
}
declare const SETTINGS: { port: number; accounts: Account[]; phanpy: string | null };

interface Marker {
  id: string;
  last_read_id: string;
  percentage: number;
}
/** As GET /v1/place gives it. */
interface Place {
  account: string;
  marker: Marker | null;
  ahead: Stretch[];
  skipped: Stretch[];
  late: Stretch[];
  skipped_count: number | null;
  skipped_more: boolean;
  open_after: string | null;
  unchecked: boolean;
}
/** Whatever else it says, a question sends the reports that are waiting. */
interface Question {
  /** The timeline whose place is wanted. */
  name?: string;
  /** Have markerd ask the server for that first. */
  fresh?: boolean;
  reports?: Outgoing[];
  /** Have markerd sync now. */
  flush?: boolean;
  /** Dismiss the timeline's skipped posts. */
  dismiss?: boolean;
  /** Remember this choice. */
  opensAtNewest?: boolean;
}
interface Answer {
  place?: Place;
  opensAtNewest?: boolean;
  problem?: string;
}
type Ask = (question: Question) => Promise<Answer>;
interface Reply {
  status: number;
  text: string;
}
interface Host {
  request(method: string, url: string, headers: Record<string, string>, body?: string): Promise<Reply>;
  load(key: string): Promise<string | undefined>;
  save(key: string, value: string): Promise<void>;
}

declare const chrome: {
  runtime: {
    sendMessage(message: Question & Account): Promise<Answer>;
    onMessage: {
      addListener(
        listener: (
          message: Question & Account,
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
  info?: { scriptHandler?: string; injectInto?: string; sandboxMode?: string };
  getValue(key: string): Promise<string | undefined>;
  setValue(key: string, value: string): Promise<void>;
  xmlHttpRequest(details: {
    method: string;
    url: string;
    headers: Record<string, string>;
    data?: string;
    timeout: number;
    anonymous: boolean;
    onload(response: { status: number; responseText: string }): void;
    onerror(): void;
    ontimeout(): void;
  }): void;
};
declare function importScripts(...files: string[]): void;
