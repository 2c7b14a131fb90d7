import { runSimulation } from '@cloud-copilot/iam-simulate';
import { ACCOUNT, resourcesOf } from '../synthesis.ts';

/** The recorded calls that their function's role would not allow, each kind once. */
export async function deniedCalls(deployed, calls) {
  const kinds = new Map();
  for (const { caller, needs } of calls) {
    for (const need of needs)
      kinds.set(`${caller} ${need.action} ${need.resource.replace(/\/v1\/.*/, '/v1/…')}`, {
        caller,
        ...need,
      });
  }
  const denied = [];
  for (const [kind, { caller, action, resource, context = {} }] of kinds) {
    const role = deployed.Resources[caller].Properties.Role;
    const policies = resourcesOf(deployed, 'IAM::Policy').filter(({ Roles }) => Roles.includes(role));
    const result = await runSimulation(
      {
        identityPolicies: policies.map(({ id, PolicyDocument }) => ({ name: id, policy: PolicyDocument })),
        serviceControlPolicies: [],
        resourceControlPolicies: [],
        request: {
          principal: `arn:aws:iam::${ACCOUNT}:role/${role}`,
          action,
          resource: { resource, accountId: ACCOUNT },
          contextVariables: context,
        },
      },
      {},
    );
    if (result.overallResult !== 'Allowed')
      denied.push(`${kind}${result.errors ? ` ${JSON.stringify(result.errors)}` : ''}`);
  }
  return denied;
}
