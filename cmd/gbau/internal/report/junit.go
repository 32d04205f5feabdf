package report

import (
	"encoding/xml"
	"io"
	"strings"

	"example.com/gbau/conform"
	"example.com/gbau/internal/file/text"
)

type junitCounts struct {
	Name     string `xml:"name,attr"`
	Tests    int    `xml:"tests,attr"`
	Failures int    `xml:"failures,attr"`
	Errors   int    `xml:"errors,attr"`
	Skipped  int    `xml:"skipped,attr"`
}

type junitSuites struct {
	XMLName xml.Name `xml:"testsuites"`
	junitCounts
	Suites []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	junitCounts
	Cases []junitCase `xml:"testcase"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	Failure *junitMessage `xml:"failure"`
	Error   *junitMessage `xml:"error"`
	Skipped *junitMessage `xml:"skipped"`
	Output  string        `xml:"system-out,omitempty"`
}

type junitMessage struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// JUnit writes one test case for each finding. JUnit has no warnings, so one passes and says why it is one.
// A run that failed with no rule broken gets a case of its own, or it would look green.
func JUnit(w io.Writer, page Page) error {
	suites := junitSuites{junitCounts: junitCount(page.Title, page.Findings)}
	if page.Failure != nil && suites.Failures == 0 {
		suites.Tests++
		suites.Errors = 1
		suites.Suites = []junitSuite{{
			junitCounts{Name: "Run", Tests: 1, Errors: 1},
			[]junitCase{{Name: "run", Class: "gbau", Error: &junitMessage{Message: text.Safe(page.Failure.Error())}}},
		}}
	}
	for _, g := range groupFindings(page.Findings) {
		suite := junitSuite{junitCounts: junitCount(g.Name, g.Findings)}
		for _, f := range g.Findings {
			suite.Cases = append(suite.Cases, newJUnitCase(f))
		}
		suites.Suites = append(suites.Suites, suite)
	}
	document, err := xml.MarshalIndent(suites, "", "  ")
	if err != nil {
		return err
	}
	_, err = io.WriteString(w, xml.Header+string(document)+"\n")
	return err
}

func junitCount(name string, findings []conform.Finding) junitCounts {
	return junitCounts{Name: text.Safe(name), Tests: len(findings), Failures: count(findings, conform.Fail), Skipped: count(findings, conform.Skip)}
}

func newJUnitCase(f conform.Finding) junitCase {
	c := junitCase{Name: string(f.ID), Class: strings.TrimSuffix("gbau."+string(f.Side)+"."+f.Application, ".")}
	detail := text.Safe(f.Detail)
	rule := f.ID.Rule()
	evidence := strings.Join(append([]string{detail, "Rule: " + rule.Text + " (" + rule.Source + ")"}, comparison(f)...), "\n")
	switch f.Verdict {
	case conform.Fail:
		c.Failure = &junitMessage{detail, evidence}
	case conform.Skip:
		c.Skipped = &junitMessage{Message: detail}
	case conform.Warn:
		c.Output = "Warning: " + evidence
	default:
		c.Output = detail
	}
	return c
}
