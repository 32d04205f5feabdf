package report

import (
	"encoding/xml"
	"io"
	"strings"

	"example.com/gbau/conform"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/decode"
)

// junitColumns is the width of the evidence in a test case.
const junitColumns = 100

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
	Timestamp  string          `xml:"timestamp,attr"`
	Properties []junitProperty `xml:"properties>property"`
	Cases      []junitCase     `xml:"testcase"`
}

type junitProperty struct {
	Name  string `xml:"name,attr"`
	Value string `xml:"value,attr"`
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
func JUnit(w io.Writer, page Page) error { return writeJUnit(w, page.Title, page.junitSuites()) }

// junitSuites gives a run that failed with no rule broken a case of its own, or it would look green.
func (p Page) junitSuites() []junitSuite {
	var suites []junitSuite
	if p.Failure != nil && count(p.Findings, conform.Fail) == 0 {
		suite := p.junitSuite(junitCounts{Name: "Run", Tests: 1, Errors: 1})
		suite.Cases = []junitCase{{Name: "run", Class: "gbau", Error: &junitMessage{Message: text.Safe(p.Failure.Error())}}}
		suites = append(suites, suite)
	}
	for _, g := range bySubject(p.Findings) {
		suite := p.junitSuite(junitCount(g.Name, g.Findings))
		for _, f := range g.Findings {
			suite.Cases = append(suite.Cases, newJUnitCase(f))
		}
		suites = append(suites, suite)
	}
	return suites
}

// junitSuite returns a suite without cases, whose properties are the page's facts.
func (p Page) junitSuite(counts junitCounts) junitSuite {
	suite := junitSuite{junitCounts: counts, Timestamp: p.stamp().Date.Format("2006-01-02T15:04:05")}
	for _, f := range append(p.stampedFacts(), decode.Text("Result", p.result())) {
		name := strings.ReplaceAll(strings.ToLower(f.Name), " ", "_")
		suite.Properties = append(suite.Properties, junitProperty{text.Safe(name), text.Safe(f.Show(p.ShowKeys))})
	}
	return suite
}

func writeJUnit(w io.Writer, name string, suites []junitSuite) error {
	all := junitSuites{junitCounts: junitCounts{Name: text.Safe(name)}, Suites: suites}
	for _, s := range suites {
		all.Tests += s.Tests
		all.Failures += s.Failures
		all.Errors += s.Errors
		all.Skipped += s.Skipped
	}
	document, err := xml.MarshalIndent(all, "", "  ")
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
	evidence := strings.Join(append([]string{detail, "Rule: " + rule.Text + " (" + rule.Source + ")"}, compare(f).lines(junitColumns)...), "\n")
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
