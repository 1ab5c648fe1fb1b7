// Headless Chromium, for the tests of pages.
import { chromium } from "playwright-core"
import { expect, onTestFinished } from "vitest"
import { findProgram } from "../../../project/support/programs.ts"

const executablePath = findProgram("CHROMIUM", "chromium", "chromium-browser", "google-chrome")

/** For `describe.skipIf`. */
export const noBrowser = executablePath === undefined

/** Starts a browser that closes with the current test. An uncaught error in any of its pages fails that test. */
export const launchBrowser = async () => {
  const browser = await chromium.launch({
    executablePath: executablePath!,
    args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
  })
  const errors: Array<Error> = []
  onTestFinished(async () => {
    await browser.close()
    expect(errors).toEqual([])
  })
  const context = await browser.newContext()
  context.on("weberror", (event) => errors.push(event.error()))
  return {
    context,
    open: async (url: string) => {
      const page = await context.newPage()
      await page.goto(url)
      return page
    }
  }
}
