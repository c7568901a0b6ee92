"""What the tests in a browser share."""

from playwright.sync_api import expect


def tab_to(page, target):
    """Reach a control with the Tab key alone."""
    target.wait_for()
    for _ in range(100):
        if target.evaluate("element => element === document.activeElement"):
            break
        page.keyboard.press("Tab")
    expect(target).to_be_focused()


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
