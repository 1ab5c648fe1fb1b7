import { appendFileSync } from "node:fs"
import { appendFile, mkdir, rename, rm, stat } from "node:fs/promises"
import { dirname } from "node:path"

export const maxBuffered = 4 * 1024 * 1024

export interface FileOptions {
  readonly maxSize: number
  readonly maxFiles: number
  /** Formats a line of the logger's own. */
  readonly notice: (message: string) => string
  /** Tells the operator, by another way than this file. */
  readonly report: (message: string) => void
}

export const errorText = (error: unknown): string => (error instanceof Error ? error.message : String(error))

const unlessMissing = (error: NodeJS.ErrnoException): undefined => {
  if (error.code !== "ENOENT") throw error
}

/** One rotating file. It is opened for each batch, so it may be moved or deleted from outside. */
export class LogFile {
  private readonly stem: string
  private readonly options: FileOptions
  private waiting: Array<string> = []
  private buffered = 0
  private lost = 0
  private failing = false
  private writing: Promise<void> | undefined

  /** The stem is the path without `.log`. */
  constructor(stem: string, options: FileOptions) {
    this.stem = stem
    this.options = options
  }

  async create(): Promise<void> {
    await mkdir(dirname(this.stem), { recursive: true })
    await appendFile(this.path(0), "")
  }

  write(line: string): void {
    const size = Buffer.byteLength(line) + 1
    if (this.buffered + size > maxBuffered) return void this.lost++
    this.buffered += size
    this.waiting.push(`${line}\n`)
    this.writing ??= this.drain()
  }

  async flush(): Promise<void> {
    await this.writing
    if (this.lost > 0) this.options.report(`${this.lost} lines were not written to ${this.path(0)}`)
  }

  /** For a process that exits without closing its scope. */
  flushSync(): void {
    try {
      if (this.waiting.length > 0) appendFileSync(this.path(0), this.waiting.splice(0).join(""))
    } catch (error) {
      this.failed(error)
    }
  }

  private path(age: number): string {
    return age === 0 ? `${this.stem}.log` : `${this.stem}.${age}.log`
  }

  private async drain(): Promise<void> {
    do {
      try {
        if (this.failing) await this.create()
        const size = (await stat(this.path(0)).catch(unlessMissing))?.size
        if (size === undefined) await this.create()
        await this.writeBatch(size ?? 0)
        this.failing = false
      } catch (error) {
        this.lost += this.waiting.length
        this.waiting = []
        this.buffered = 0
        this.failed(error)
      }
    } while (this.waiting.length > 0 || (this.lost > 0 && !this.failing))
    this.writing = undefined
  }

  /** Writes as many lines as the file has room for, or rotates it if that is none. */
  private async writeBatch(size: number): Promise<void> {
    // Lines dropped by a full buffer came after those in it; lines lost to a failure, before.
    const lost = this.failing || this.waiting.length === 0 ? this.lost : 0
    // A failed write may have left half a line.
    const lineEnd = this.failing && size > 0 ? "\n" : ""
    const head = lost > 0 ? `${lineEnd}${this.options.notice(`${lost} log lines were lost`)}\n` : ""
    let count = 0
    let bytes = 0
    for (const line of this.waiting) {
      const next = bytes + Buffer.byteLength(line)
      if (size + next > this.options.maxSize && size + count > 0) break
      bytes = next
      count++
    }
    if (count === 0 && this.waiting.length > 0) return this.rotate()
    const text = head + this.waiting.splice(0, count).join("")
    this.lost += count
    await appendFile(this.path(0), text)
    this.lost -= count + lost
    this.buffered -= bytes
  }

  private async rotate(): Promise<void> {
    const oldest = this.options.maxFiles - 1
    await rm(this.path(oldest), { force: true })
    for (let age = oldest; age > 0; age--) await rename(this.path(age - 1), this.path(age)).catch(unlessMissing)
  }

  private failed(error: unknown): void {
    if (!this.failing) {
      this.options.report(`Cannot write ${this.path(0)}, and lines are lost until that is mended: ${errorText(error)}`)
    }
    this.failing = true
  }
}
