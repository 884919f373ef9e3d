package cli

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// consent is the --yes flag of a command that asks first.
type consent bool

func (c *consent) flag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().BoolVarP((*bool)(c), "yes", "y", false, "go ahead without asking")
	return cmd
}

// ask says on standard error what a command will do, and waits for a yes.
func (c consent) ask(question string, effects ...string) error {
	show(question, effects...)
	if c {
		return nil
	}
	fmt.Fprint(os.Stderr, "Go ahead? [y/N] ")
	answer, _ := bufio.NewReader(os.Stdin).ReadString('\n')
	if !strings.HasSuffix(answer, "\n") {
		fmt.Fprintln(os.Stderr)
	}
	if !slices.Contains([]string{"y", "yes", "д", "да"}, strings.ToLower(strings.TrimSpace(answer))) {
		return errors.New("nothing was changed; answer yes, or pass --yes")
	}
	return nil
}

// show says on standard error what a command does.
func show(heading string, effects ...string) {
	fmt.Fprintln(os.Stderr, printable(heading))
	for _, effect := range effects {
		fmt.Fprintln(os.Stderr, "  "+printable(effect))
	}
}
