// Asking the server.

export async function ask(topic, question) {
  try {
    const response = await fetch(`api/${topic}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(question),
    });
    return response.ok ? await response.json() : { problem: await response.text() };
  } catch {
    return { problem: "the server does not answer" };
  }
}

// One request of a kind at a time. Of the questions that wait, only the latest is sent.
export class Channel {
  answer = null;
  #topic;
  #onAnswer;
  #restMs;
  #wanted = null;
  #answered = null;
  #busy = false;

  // A pause after each answer leaves the processor to the other channels while a slider moves.
  constructor(topic, onAnswer, restMs = 0) {
    this.#restMs = restMs;
    this.#topic = topic;
    this.#onAnswer = onAnswer;
  }

  // Whether `answer` belongs to the last question.
  get current() {
    return this.#wanted !== null && this.#answered === this.#wanted.key;
  }

  // A change of `hints` alone is no reason to ask again.
  want(question, hints = {}) {
    this.#wanted = { key: JSON.stringify(question), body: { ...question, ...hints } };
    this.#send();
  }

  // Ask again at the next `want`, even for the same.
  expire() {
    this.#answered = null;
  }

  drop() {
    this.answer = this.#wanted = this.#answered = null;
  }

  async #send() {
    if (this.#busy || this.#wanted === null || this.current) return;
    const { key, body } = this.#wanted;
    this.#busy = true;
    const answer = await ask(this.#topic, body);
    this.#busy = false;
    const sameSpec = body.revision === this.#wanted?.body.revision;
    if (sameSpec && answer.outdated) return;
    if (sameSpec) [this.answer, this.#answered] = [answer, key];
    if (this.#restMs) this.#rest();
    this.#send();
    if (sameSpec) this.#onAnswer();
  }

  #rest() {
    this.#busy = true;
    setTimeout(() => {
      this.#busy = false;
      this.#send();
    }, this.#restMs);
  }
}
