// Package progress draws progress bars.
package progress

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// Bar returns a bar that counts up to total. Anywhere but on a terminal it is
// drawn seldom, so that it does not fill a log.
func Bar(out io.Writer, what string, total int64, more ...progressbar.Option) *progressbar.ProgressBar {
	redraw := 2 * time.Second
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		redraw = 100 * time.Millisecond
	}
	options := []progressbar.Option{
		progressbar.OptionSetWriter(out), progressbar.OptionSetDescription(what), progressbar.OptionShowCount(),
		progressbar.OptionSetWidth(30), progressbar.OptionSetPredictTime(false), progressbar.OptionThrottle(redraw),
		progressbar.OptionOnCompletion(func() { _, _ = fmt.Fprintln(out) }),
	}
	// The spinner turns with each update. On a timer of its own it would race with them.
	options = append(options, progressbar.OptionSetSpinnerChangeInterval(0))
	return progressbar.NewOptions64(total, append(options, more...)...)
}
